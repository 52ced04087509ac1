// Talks to Dart's resident compiler, which turns one test after another into a kernel file.
//
// An answer is `result KEY`, the diagnostics, `KEY`, a line for each source that has joined (+) or
// left (-) the program, and `KEY FILE ERRORS`. The server makes up the key, so no test can print it.

import { constants } from "node:fs";
import { fileURLToPath, pathToFileURL } from "node:url";
import { memoised } from "../../shared/collections/groups.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { type Accesses, readRecord } from "../../shared/processes/accesses.ts";
import type { Exchange } from "../launcher/held-process.ts";
import type { Answer, Conversation } from "./conversation.ts";

const answerForm = /^result (\S+)\n(.*?)^\1\n(.*?)^\1 .* (\d+)\n$/ms;
const emptyProgram = "data:application/dart,main(){}";
const compileTimeError = 254;

const isLink = (mode: number): boolean => (mode & constants.S_IFMT) === constants.S_IFLNK;

export class FrontendServer implements Conversation {
  /**
   * The server counts a fault in its flags, such as an unknown experiment, only against the first
   * program. Every later one would pass, so the first is an empty program that must compile.
   */
  readonly opening: Exchange<Answer> = {
    line: `compile ${emptyProgram}\n`,
    read: (stdout, stderr) => this.read(stdout, stderr),
  };
  private previous = emptyProgram;
  /** The sources of the latest program, including the missing ones. */
  private readonly sources = new Set<string>();
  private readonly everCompiled = new Set<string>();
  private readonly parse = memoised(readRecord);

  /** The request is the test's absolute path. */
  ask([file = ""]: string[]): Exchange<Answer> {
    const uri = pathToFileURL(file).href;
    // A generated file has other contents each time, so neither test's own file may be remembered.
    // After `reset` the output is a whole program, and not the difference from the previous one.
    const line = `accept\nreset\nrecompile ${uri} end\n${this.previous}\n${uri}\nend\n`;
    this.previous = uri;
    return { line, read: (stdout, stderr) => this.read(stdout, stderr) };
  }

  private read(stdout: string, stderr: string): Answer | undefined {
    const [, key, diagnostics = "", changes = "", errors] = answerForm.exec(stdout) ?? [];
    // A server that gives up ends its answer with the key alone, as the list of sources starts.
    if (key === undefined) return stderr === "" ? undefined : { stdout: "", stderr };
    for (const [, sign, uri = ""] of changes.matchAll(/^([+-])(file:\/\/\/.*)$/gm)) {
      const path = pathOf(uri);
      if (sign === "+") this.sources.add(path);
      else this.sources.delete(path);
      this.everCompiled.add(path);
    }
    return {
      code: errors === "0" ? 0 : compileTimeError,
      stdout: "",
      stderr: diagnostics,
      ownAccesses: (all) => this.withoutOtherTests(all),
    };
  }

  private withoutOtherTests(all: Accesses): Accesses {
    const accesses = all.records.map((record) => this.parse(record));
    const sources = [...this.sources];
    // Behind a link, a source is read under another path than the one that the server gives.
    const hasLinkedSource = accesses.some(
      ({ path, mode }) => isLink(mode) && sources.some((source) => isWithin(source, path)),
    );
    if (hasLinkedSource) return all;
    const isOwn = (path = ""): boolean => this.sources.has(path) || !this.everCompiled.has(path);
    return { ...all, records: all.records.filter((_, at) => isOwn(accesses[at]?.path)) };
  }
}

function pathOf(uri: string): string {
  try {
    return fileURLToPath(uri);
  } catch {
    // A test may import a URI that names no file. It then matches nothing that was read.
    return uri;
  }
}
