// Which code may import which. docs/architecture.md draws the same layers.

/** Each row may import the rows below it. Folders in one row may not import each other. */
function layers(parent, rows) {
  return rows.flatMap((row, at) =>
    row.map((folder) => ({
      name: "layers",
      from: { path: `^${parent}${folder}/` },
      to: {
        path: `^${parent}(${rows
          .slice(0, at + 1)
          .flat()
          .join("|")})/`,
        pathNot: `^${parent}${folder}/`,
      },
    })),
  );
}

const rules = [
  { name: "no-cycles", from: {}, to: { circular: true } },
  { name: "no-folder-cycles", scope: "folder", from: {}, to: { circular: true } },
  {
    name: "no-missing-files",
    from: {},
    to: { path: "^\\.", pathNot: "/dist/", couldNotResolve: true },
  },
  ...layers("", [
    ["tests"],
    ["scripts"],
    ["cli"],
    ["orchestrator", "worker", "dashboards"],
    ["runtime", "proto"],
    ["shared"],
  ]),
  ...layers("orchestrator/", [
    ["notices"],
    ["api", "trybot", "metrics", "hunting"],
    ["sign-in"],
    ["services", "forges", "outbox"],
    ["runs"],
    ["history"],
    ["cache", "owners"],
    ["scheduling", "sources"],
    ["store"],
    ["verdict", "events"],
  ]),
  {
    name: "orchestrator-has-one-entry",
    from: { path: "^cli/" },
    to: { path: "^orchestrator/", pathNot: "^orchestrator/index\\.ts$" },
  },
  {
    name: "workers-read-no-project",
    from: { path: "^worker/" },
    to: { path: "^runtime/", pathNot: "^runtime/(reports|vm)/" },
  },
  {
    name: "toolchains-only-through-their-interface",
    from: {
      path: "^(orchestrator|runtime)/",
      pathNot: "^runtime/(dart/|farm-yaml/|registry\\.ts)",
    },
    to: { path: "^runtime/(dart|farm-yaml)/" },
  },
  {
    name: "sql-stays-in-the-store",
    from: { path: "^(cli|orchestrator)/", pathNot: "^orchestrator/store/" },
    to: { path: "^shared/sqlite/|better-sqlite3" },
  },
  {
    name: "oracle-shares-no-code",
    from: { path: "^tests/model/(oracle|ledger|repository)\\.ts$" },
    to: { pathNot: "^tests/model/(ledger|repository)\\.ts$", dependencyTypesNot: ["type-only"] },
  },
  {
    name: "verdict-does-no-io",
    from: { path: "^orchestrator/verdict/" },
    to: { dependencyTypes: ["core", "npm"] },
  },
];

export default {
  forbidden: rules.map((rule) => ({ ...rule, severity: "error" })),
  options: {
    tsPreCompilationDeps: true,
    doNotFollow: { path: "node_modules" },
    exclude: { path: "^(proto/generated|dist)/" },
  },
};
