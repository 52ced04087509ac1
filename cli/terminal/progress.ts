// Live progress: a bar on a terminal, and a plain line now and then in a pipe.

import type { SingleBar } from "cli-progress";
import type { Run } from "../../shared/runs/run.ts";
import { number } from "../../shared/text/text.ts";
import { describeTimeLeft } from "../../shared/timing/words.ts";
import { isTerminal, print } from "./output.ts";

export interface Progress {
  show(run: Run): void;
  /** Makes room for other output, until the next `show`. */
  clear(): void;
}

const secondsBetweenLines = 5;

export async function startProgress(): Promise<Progress> {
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

function describe({ state, done, planned, passed, changed, leftMs }: Run): string {
  if (state === "building")
    return planned > 0 ? "Building the VM" : "Waiting for the list of cases";
  const counts = `${number(done)}/${number(planned)}, ${number(passed)} passed, ${number(changed)} changed`;
  if (state === "confirming") return `${counts}, checking for flakes and slowdowns`;
  return leftMs === undefined ? counts : `${counts}, ${describeTimeLeft(leftMs)}`;
}
