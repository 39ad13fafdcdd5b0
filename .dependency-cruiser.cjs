/** Imports point one way: cli → simulations → server, client → shared. */
const forbid = (name, from, to) => ({ name, severity: "error", from: { path: from }, to });

module.exports = {
  forbidden: [
    forbid("shared-stands-alone", "^shared/", { path: "^(client|server|simulations|cli)/" }),
    forbid("client-knows-no-server", "^client/", { path: "^(server|simulations|cli)/" }),
    forbid("server-knows-no-client", "^server/", { path: "^(client|simulations|cli)/" }),
    forbid("simulations-know-no-cli", "^simulations/", { path: "^cli/" }),
    forbid("devices-read-no-tables", "^client/", { path: "^shared/tables/", reachable: true }),
    forbid("shared-runs-in-a-browser", "^shared/(?!tables/)", { dependencyTypes: ["core"] }),
    forbid("estimators-are-pure", "^server/(estimators|inference)/", { dependencyTypes: ["core"] }),
    forbid("estimators-know-no-io", "^server/(estimators|inference)/", { path: "^server/(?!estimators/|inference/)" }),
    forbid("dashboard-runs-in-a-browser", "^server/dashboard/(app/|messages)", { dependencyTypes: ["core"] }),
    forbid("dashboard-takes-only-types-from-the-server", "^server/dashboard/app/", {
      path: "^server/(?!dashboard/(app/|messages))",
      dependencyTypesNot: ["type-only"],
    }),
    forbid("dashboard-app-is-only-bundled", "^(?!server/dashboard/app/)", { path: "^server/dashboard/app/" }),
    forbid("no-cycles", ".", { circular: true, viaOnly: { dependencyTypesNot: ["type-only"] } }),
  ],
  options: { doNotFollow: { path: "node_modules" }, tsPreCompilationDeps: true },
};
