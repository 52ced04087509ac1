// Live progress: a bar on a terminal, and a plain line now and then in a pipe.

import type { SingleBar } from "cli-progress";
import type { Run } from "../../shared/runs/run.ts";
import { number } from "../../shared/text/text.ts";
import { duration } from "../../shared/views/describe.ts";
import { isTerminal, print } from "./output.ts";

export interface Progress {
  show(run: Run): void;
  /** Makes room for other output, until the next `show`. */
  clear(): void;
}

const secondsBetweenLines = 5;

export async function startProgress(): Promise<Progress> {
  const describe = progressDescriber();
  if (!isTerminal) {
    let last = { at: Date.now(), state: "running" };
    return {
      show(run) {
        const due = Date.now() - last.at >= secondsBetweenLines * 1000;
        const text = describe(run);
        if (run.state === "building" ? last.state === "building" : !due) return;
        last = { at: Date.now(), state: run.state };
        print(text);
      },
      clear() {},
    };
  }
  const { default: library } = await import("cli-progress");
  let bar: SingleBar | undefined;
  return {
    show(run) {
      if (!bar) {
        const barsize = Math.max(5, Math.min(30, (process.stdout.columns || 80) - 62));
        const options = {
          format: "{bar} {text}",
          stream: process.stdout,
          clearOnComplete: true,
          barsize,
        };
        // Left to wrap, the library cuts the line itself and changes no mode of the terminal.
        bar = new library.SingleBar({ ...options, linewrap: true }, library.Presets.shades_classic);
        bar.start(run.planned, run.done, { text: describe(run) });
      }
      bar.setTotal(run.planned);
      bar.update(run.done, { text: describe(run) });
    },
    clear() {
      bar?.stop();
      bar = undefined;
    },
  };
}

/** The rate is measured from when this watcher first saw tests running. */
function progressDescriber(): (run: Run) => string {
  let start: { at: number; done: number } | undefined;
  return ({ state, done, planned, passed, changed }) => {
    if (state === "building")
      return planned > 0 ? "Building the VM" : "Waiting for the list of cases";
    start ??= { at: Date.now(), done };
    const counts = `${number(done)}/${number(planned)}, ${number(passed)} passed, ${number(changed)} changed`;
    if (state === "confirming") return `${counts}, checking for flakes`;
    if (done === start.done) return counts;
    const leftMs = ((planned - done) * (Date.now() - start.at)) / (done - start.done);
    return `${counts}, ${duration(leftMs)} left`;
  };
}
