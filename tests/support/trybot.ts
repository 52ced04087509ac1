// A farm that watches a repository, and a developer's clone that pushes to it.

import { createHmac } from "node:crypto";
import { until } from "./cli.ts";
import { startCluster } from "./cluster.ts";
import { tempFolder } from "./files.ts";

const secret = "hush";

/** The forge's hook tells the farm of a push, which costs less than asking git several times a second. */
const announcePush = ({ http }) =>
  fetch(`http://${http}/hooks/github`, {
    method: "POST",
    headers: {
      "x-hub-signature-256": `sha256=${createHmac("sha256", secret).update("{}").digest("hex")}`,
    },
    body: "{}",
  });

export async function watchedBy(
  repo,
  addWorkers = (cluster) => cluster.addWorker(),
  variables = {},
  flags = [],
) {
  const origin = tempFolder();
  const format = `--object-format=${repo.git("rev-parse", "--show-object-format")}`;
  repo.git("init", "-q", "--bare", "-b", "main", format, origin);
  repo.git("remote", "add", "origin", `file://${origin}`);
  repo.git("push", "-q", "origin", "main");
  const cluster = await startCluster(["--repo", origin, "--poll", "2", ...flags], {
    FARM_GITHUB_WEBHOOK_SECRET: secret,
    ...variables,
  });
  await addWorkers(cluster);
  repo.env = cluster.env;
  const runs = async () => (await cluster.api("/runs")).runs;

  /** The farm's own run of the checked-out commit, in the shape that `expectVerdict` takes. */
  async function runOf(kind, after = 0) {
    const commit = repo.head();
    const run = await until(async () =>
      (await runs()).find(
        (each) =>
          each.id > after && each.commit === commit && each.kind === kind && each.finishedAt,
      ),
    );
    const { results = [] } = await cluster.api(`/runs/${run.id}/results`);
    const code = { green: 0, red: 1, invalid: 2 }[run.state] ?? 3;
    return { ...run, code, results, all: JSON.stringify(run) };
  }

  async function push(refs, kind) {
    const [latest] = await runs();
    repo.git("push", "-qf", "--atomic", "origin", ...refs.map((ref) => `HEAD:refs/${ref}`));
    await announcePush(cluster);
    return runOf(kind, latest?.id);
  }

  return {
    cluster,
    first: await runOf("recorded"),
    /** Pushes the checked-out commit as "pull/1/head", "changes/01/1/1" or "heads/name". */
    propose: (...refs) => push(refs, "try"),
    land: () => push(["heads/main"], "recorded"),
  };
}
