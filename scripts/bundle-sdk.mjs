// The device SDK for browsers, as an ES module and as a script. Each holds all that it needs.

/**
 * Parts of socket.io that it imports whatever the options are, and that a device never runs, since it speaks WebSocket
 * with a parser of its own. Leaving them out saves a tenth of the size. A part that moves in an upgrade is merely bundled.
 */
const UNUSED_MODULES = [
  [/engine\.io-client.build.esm.transports.polling-xhr\.js$/, "export class XHR {}"],
  [/engine\.io-client.build.esm.transports.webtransport\.js$/, "export class WT {}"],
  [
    /socket\.io-parser.build.esm.index\.js$/,
    `export const protocol = 5;
     export const PacketType = {
       CONNECT: 0, DISCONNECT: 1, EVENT: 2, ACK: 3, CONNECT_ERROR: 4, BINARY_EVENT: 5, BINARY_ACK: 6,
     };`,
  ],
];

/** @type {import("esbuild").Plugin} */
const leaveOutUnused = {
  name: "leave-out-unused",
  setup(build) {
    for (const [filter, contents] of UNUSED_MODULES) build.onLoad({ filter }, () => ({ contents }));
  },
};

/** @type {import("esbuild").BuildOptions} */
const common = {
  entryPoints: ["client/browser.ts"],
  bundle: true,
  minify: true,
  platform: "browser",
  target: ["chrome100", "firefox100", "safari15.4"],
  plugins: [leaveOutUnused],
  banner: {
    js: "/*! Sotto, MIT licence. Includes socket.io-client (Guillermo Rauch and contributors) and msgpackr (Kris Zyp), both MIT. */",
  },
};

/** @type {import("esbuild").BuildOptions[]} */
export const bundles = [
  { ...common, format: "esm", outfile: "dist/browser/sotto.mjs" },
  { ...common, format: "iife", globalName: "Sotto", outfile: "dist/browser/sotto.js" },
];
