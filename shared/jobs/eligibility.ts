// Which workers may take a job.

import type { Pool } from "../configuration/platform.ts";
import { commandLine } from "../text/text.ts";
import { isDrained } from "./fleet.ts";
import type { SandboxKind, WorkerInfo } from "./job.ts";

export interface Need {
  pool: Pool;
  sandbox?: SandboxKind;
  image?: string;
  /** An older worker would pass over a part of the job, and might report a pass for that. */
  leastRevision?: number;
  hasNetwork?: boolean;
  browsers?: string[];
  /** The work is a try run's own, which is all that a worker with a `try-worker` token may do. */
  isForTry?: boolean;
  /** The configuration asks for QEMU, which a native worker may not have. */
  isEmulated?: boolean;
  /** The id of the only worker that will do, because times are to be compared. */
  worker?: string;
}

/**
 * Where a native worker exists, emulating ones get nothing: mixing the two would make a test's
 * outcome depend on who happened to run it. It is the other way round for a need that asks for QEMU.
 * Workers in trouble or in `avoid` are taken only if no other is there.
 */
export function eligible<W extends WorkerInfo>(
  workers: Iterable<W>,
  need: Need,
  avoid?: ReadonlySet<string>,
): W[] {
  const { pool, sandbox, image, leastRevision = 0, hasNetwork, browsers = [] } = need;
  const { isForTry, isEmulated = false, worker } = need;
  const serves = (worker: W, natively: boolean): boolean =>
    worker.pools.some(({ name, emulated }) => name === pool && !(natively && emulated));
  const able = [...workers].filter(
    (w) =>
      !w.setAside &&
      (worker ?? w.id) === w.id &&
      (isForTry || !w.isTryOnly) &&
      (w.revision ?? leastRevision) >= leastRevision &&
      serves(w, false) &&
      (!hasNetwork || w.hasNetwork) &&
      // A worker has looked for browsers only in its default image.
      ((image !== undefined && image !== w.images?.[0]) ||
        browsers.every((name) => w.browsers?.includes(name))) &&
      (sandbox ?? w.sandbox) === w.sandbox &&
      (image === undefined || w.images?.includes(image)),
  );
  const preferring = (among: W[], test: (worker: W) => boolean): W[] =>
    among.some(test) ? among.filter(test) : among;
  const fitting = preferring(able, (worker) => serves(worker, true) !== isEmulated);
  return preferring(
    preferring(fitting, (worker) => !worker.trouble),
    (worker) => !avoid?.has(worker.id),
  );
}

/** Whether a need that has no worker would have one, if tokens did not matter. */
function lacksOnlyTrust(need: Need, workers: WorkerInfo[]): boolean {
  return eligible(workers, { ...need, isForTry: true }).length > 0;
}

/** Says so if the need has workers, and all are drained or set aside. A forge's status has room for little more. */
function whyNoneTakesIt(need: Need, workers: WorkerInfo[]): string | undefined {
  const fitting = workers.filter(
    (each) => eligible([{ ...each, setAside: undefined }], need).length > 0,
  );
  const { id } = fitting.find(isDrained) ?? fitting[0] ?? {};
  if (id === undefined) return undefined;
  const resume = `\`${commandLine(["farm", "workers", "resume", id])}\``;
  const all = `Every worker for ${need.pool} is`;
  if (fitting.every(isDrained)) return `${all} drained (undo with ${resume})`;
  if (fitting.some(isDrained)) return `${all} drained or set aside (undo with ${resume})`;
  return `${all} set aside for failing tests that pass elsewhere (repair and restart it, or use ${resume})`;
}

export function noWorkerFor(need: Need, workers: WorkerInfo[]): string {
  const stopped = whyNoneTakesIt(need, workers);
  if (stopped) return stopped;
  const { pool, sandbox, image, leastRevision, hasNetwork, browsers } = need;
  const how = image ? ` with the image ${image}` : sandbox ? ` with the ${sandbox} sandbox` : "";
  if (lacksOnlyTrust(need, workers))
    return `No worker serves the pool ${pool}${how} for recorded runs, base checks and bisections, since its workers' tokens are kept to try runs`;
  const lack = hasNetwork
    ? " and gives `prepare` the network"
    : browsers?.length
      ? ` and has ${browsers.join(" and ")}`
      : leastRevision && " and is new enough for this project";
  return `No worker serves the pool ${pool}${how}${lack || ""}`;
}

/** The sentence that refuses a run, if one of its needs has no worker. */
export function whyUnserved(workers: WorkerInfo[], needs: Need[]): string | undefined {
  const unmet = needs.find((need) => eligible(workers, need).length === 0);
  if (!unmet) return undefined;
  const stopped = whyNoneTakesIt(unmet, workers);
  if (stopped) return `${stopped}.`;
  const { pool, image, sandbox, hasNetwork, browsers } = unmet;
  const how = image
    ? ` ${commandLine(["--allow-image", image])}`
    : sandbox
      ? ` --sandbox ${sandbox}`
      : "";
  const flags = `--arch ${pool.split("-")[1]}${how}${hasNetwork ? " --prepare-network NAME" : ""}`;
  const where = browsers?.length ? " where that browser is installed" : "";
  const token = lacksOnlyTrust(unmet, workers) ? " and a token of the role worker" : "";
  return `${noWorkerFor(unmet, workers)}; start one with \`farm worker ${flags}\`${token}${where}.`;
}
