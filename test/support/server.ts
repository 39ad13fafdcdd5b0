import { once } from "node:events";
import { createServer } from "node:http";
import { Server } from "socket.io";
import { io } from "socket.io-client";
import { onTestFinished } from "vitest";
import { startServer } from "../../server/server.js";
import { parseStudySpec } from "../../shared/studies/spec.js";
import { parser } from "../../shared/wire/parser.js";
import { AdminClient } from "../../simulations/admin-client.js";
import { TOKEN } from "./cli.js";
import { scratchFolder } from "./scratch.js";

export const delaySpec = (changes = {}) =>
  parseStudySpec({
    id: "delay",
    kind: "quantile",
    epsilon: 1,
    tau: 0.9,
    value: { field: "delay", range: [-120, 1500], resolution: 1 },
    ...changes,
  });

/** The real server, in this process, with some studies. */
export async function realServer(specs = [delaySpec()], options = {}) {
  const { dataDir = scratchFolder() } = options;
  const server = await startServer({ port: 0, adminToken: TOKEN, ...options, dataDir });
  let stopped: Promise<void> | undefined;
  const stop = () => {
    stopped ??= server.stop();
    return stopped;
  };
  onTestFinished(stop);
  const admin = new AdminClient(server.url, TOKEN);
  for (const spec of specs) await admin.create(spec);
  return { ...server, stop, admin, dataDir, port: Number(new URL(server.url).port) };
}

/** A device's socket without the SDK, to send anything at all. */
export function rawSocket(url, auth = { protocol: 1 }) {
  const socket = io(url, { parser, transports: ["websocket"], auth, forceNew: true, reconnection: false });
  onTestFinished(() => void socket.disconnect());
  return socket;
}

/** The report of a grant's first seats, all saying `value`. */
export function reportFor(study, grant, count = grant.assignment.length, value = 1) {
  const seats = Array.from({ length: count }, (_, seat) => seat);
  return { study, instance: grant.instance, ticket: grant.ticket, seats, values: seats.map(() => value) };
}

/** A server that grants whatever `grantFor` says, and keeps all that it is sent. */
export async function lyingServer(grantFor, { acknowledge = () => true } = {}) {
  const http = createServer().listen(0, "127.0.0.1");
  const sockets = new Server(http, { parser });
  const heard = { ask: [], report: [], decline: [] };
  sockets.on("connection", (socket) => {
    socket.onAny((event, message, reply) => {
      heard[event].push(message);
      const grant = { status: "granted", instance: "i", window: 0, ticket: `t${heard.ask.length}`, assignment: [0] };
      if (event === "ask") reply({ ...grant, ...grantFor(heard.ask.length) });
      if (event === "report" && acknowledge()) reply({ status: "stored" });
    });
  });
  await once(http, "listening");
  onTestFinished(() => sockets.close());
  return { url: `http://127.0.0.1:${http.address().port}`, heard };
}
