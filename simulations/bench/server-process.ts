// A server that shares its process with nothing, and tells its CPU time whenever it is asked.
import { startTemporaryServer } from "../temporary-server.js";

const server = await startTemporaryServer();
process.on("message", () => {
  const { user, system } = process.cpuUsage();
  process.send?.((user + system) / 1e6);
});
process.on("disconnect", () => server.stop());
// An interrupt reaches the parent too, and its leaving is what removes the store.
process.on("SIGINT", () => {});
process.send?.({ url: server.url, adminToken: server.adminToken });
