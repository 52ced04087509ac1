// Says in words how a test went on this machine, and whether that is what the run saw.

import { describeCounts } from "../../shared/history/flake.ts";
import type { Result } from "../../shared/runs/run.ts";
import { describeActual } from "../../shared/views/describe-results.ts";
import { isFailure } from "./choose-result.ts";

type Seen = Pick<Result, "actual" | "message" | "realMessage">;
type RunsResult = Seen & Pick<Result, "seen" | "flaky" | "warm" | "worker">;

function describeSeen(result: Seen): string {
  if (!isFailure(result)) return result.actual === "Pass" ? "passes" : "skips itself";
  return describeActual(result.actual) + (result.realMessage ? ` (${result.realMessage})` : "");
}

/** `image` is the Docker image that the run asked for. */
export function compareWithRun(runId: number, here: Seen, there: RunsResult, image?: string) {
  const opening = `Here it ${describeSeen(here)}.`;
  if (there.flaky && there.seen) {
    const hint = isFailure(here) ? "" : " --until-fail repeats it.";
    return `${opening} It was flaky in run ${runId}: ${describeCounts(there.seen)}.${hint}`;
  }
  if (here.actual === there.actual) {
    // A try run keeps no signature of a known failure, and then the messages themselves must agree.
    const isAlike =
      !isFailure(here) ||
      (there.message ? here.message === there.message : here.realMessage === there.realMessage);
    const but = isAlike
      ? ""
      : there.realMessage
        ? `, whose message was: ${there.realMessage}`
        : ", which had another message";
    return `${opening} That is the result of run ${runId}${but}.`;
  }
  const causes = [
    there.warm && "The run had it share a process with other tests.",
    image && `The run used the image ${image}, and this is your machine's own system.`,
    isFailure(there) && "It may be flaky, which --until-fail shows, or depend on the machine.",
  ];
  const where = there.worker ? ` on ${there.worker}` : "";
  const verdict = `That is not the result of run ${runId}, where it ${describeSeen(there)}${where}.`;
  return [opening, verdict, ...causes].filter(Boolean).join(" ");
}
