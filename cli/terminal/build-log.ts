// Prints a run's build log in whole lines. Where builds take turns, a heading says whose they are.

import type { RunApi } from "../../shared/api/ports.ts";
import { colour, plain, plainLines } from "./output.ts";

export class BuildLogPrinter {
  /** The id of the last piece that was read. */
  end = 0;
  private lastConfiguration?: string;
  private readonly partialLines = new Map<string, string>();

  constructor(
    private readonly write: (text: string) => void,
    private readonly isWanted: (configuration: string) => boolean = () => true,
  ) {}

  async catchUp(runs: RunApi, runId: number): Promise<void> {
    for (;;) {
      const pieces = await runs.readBuildLog(runId, this.end);
      if (pieces.length === 0) return;
      for (const { id, configuration, text } of pieces) {
        this.end = id;
        const all = (this.partialLines.get(configuration) ?? "") + text;
        const cut = all.lastIndexOf("\n") + 1;
        this.partialLines.set(configuration, all.slice(cut));
        this.print(configuration, all.slice(0, cut));
      }
    }
  }

  close(): void {
    for (const [configuration, rest] of this.partialLines)
      this.print(configuration, rest && `${rest}\n`);
    this.partialLines.clear();
  }

  private print(configuration: string, lines: string): void {
    if (lines === "" || !this.isWanted(configuration)) return;
    if (this.lastConfiguration !== configuration)
      this.write(`${colour.bold(`[${plain(configuration)}]`)}\n`);
    this.lastConfiguration = configuration;
    // A progress line is written over and over, and only its last state is worth keeping.
    this.write(plainLines(lines.replace(/^[^\n]*\r(?!\n)/gm, "")));
  }
}
