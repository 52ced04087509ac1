/** Each folder has two links to the next, so a walk of the suite has 2^30 paths to follow. */
export const endlessProject = {
  "farm.yaml": 'suites: { t: { path: d0, include: "*.sh" } }\ntoolchains: { sh: { vm: sh } }',
  ...Object.fromEntries(
    Array.from({ length: 30 }, (_, at) =>
      ["a", "b"].map((name) => [`d${at}/${name}`, { link: `../d${at + 1}` }]),
    ).flat(),
  ),
  "d30/end": { link: "../d0/none" },
};
