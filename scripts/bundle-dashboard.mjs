// The dashboard's browser app, as the static files in dist/dashboard/.
const app = "server/dashboard/app";

/** @type {import("esbuild").BuildOptions[]} */
export const bundles = [
  {
    entryPoints: [
      { in: `${app}/main.tsx`, out: "app" },
      { in: `${app}/styles/index.css`, out: "app" },
      { in: `${app}/index.html`, out: "index" },
      { in: `${app}/icon.svg`, out: "icon" },
    ],
    outdir: "dist/dashboard",
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    loader: { ".html": "copy", ".svg": "copy" },
    // The usual build probes for eval, which the page's Content-Security-Policy forbids.
    alias: { msgpackr: "msgpackr/index-no-eval" },
  },
];
