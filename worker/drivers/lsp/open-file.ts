// One file in a server, and knowing when its analysis is finished.

import { fileURLToPath, pathToFileURL } from "node:url";
import type * as lsp from "vscode-languageserver-protocol";
import type { ServerRequest } from "../../../shared/jobs/driver.ts";
import type { LanguageServer } from "./server.ts";
import { SourceText } from "./source-text.ts";

/** Diagnostics that name their version are mostly complete. Others may come in stages. */
const settleMs = { versioned: 100, unversioned: 1000 };

/** Versions count across files, so that late diagnostics of an earlier case are known as such. */
let latestVersion = 0;

export class OpenFile {
  readonly textDocument: { uri: string };
  readonly source: SourceText;
  /** Names what is being waited for, for the message of a timeout. */
  awaited = "its diagnostics";
  private version = ++latestVersion;
  private pushedAt = 0;
  private pushed?: lsp.PublishDiagnosticsParams;

  constructor(
    private readonly server: LanguageServer,
    private readonly request: ServerRequest,
    text: string,
  ) {
    this.textDocument = { uri: pathToFileURL(request.file).href };
    this.source = new SourceText(text, server.encoding);
    server.onPublish = (published) => {
      if (this.isAt(published.uri) && (published.version ?? this.version) === this.version)
        [this.pushed, this.pushedAt] = [published, performance.now()];
    };
  }

  /** Servers differ in which characters they escape. */
  isAt(uri: string): boolean {
    return uri.startsWith("file:") && fileURLToPath(uri) === this.request.file;
  }

  /** Opens the file, and returns its diagnostics of every severity. */
  async analyse(): Promise<lsp.Diagnostic[]> {
    const { server, source, request, version } = this;
    const { uri } = this.textDocument;
    const textDocument = { uri, languageId: request.language, version, text: source.text };
    await server.tell("textDocument/didOpen", { textDocument });
    const first = await this.settled(() => true, request.typo === "");
    if (first.length > 0 || request.typo === "") return first;
    // Silence, and an empty list too, may mean that the server has not looked yet, or never will.
    const isTypo = ({ range }: lsp.Diagnostic): boolean => range.end.line >= source.lineCount;
    this.awaited =
      "a diagnostic for the typo that was added, to show that it reads this file (`lsp.typo`)";
    await this.change(`${source.text}\n${request.typo}\n`);
    const changedAt = performance.now();
    await this.settled((found) => found.some(isTypo), true);
    // The server may answer each text with an empty list first, and take as long again for the rest.
    const minWaitMs = 2 * Math.max(0, this.pushedAt - changedAt);
    this.awaited = "its diagnostics, after the typo was taken out again";
    await this.change(source.text);
    return this.settled((found) => !found.some(isTypo), true, minWaitMs);
  }

  close(): Promise<void> {
    return this.server.tell("textDocument/didClose", { textDocument: this.textDocument });
  }

  private change(text: string): Promise<void> {
    [this.version, this.pushed] = [++latestVersion, undefined];
    const textDocument = { ...this.textDocument, version: this.version };
    return this.server.tell("textDocument/didChange", { textDocument, contentChanges: [{ text }] });
  }

  /** Waits until the server is at rest with the wanted diagnostics. The case's timeout ends the wait. */
  private async settled(
    isWanted: (found: lsp.Diagnostic[]) => boolean,
    mustReport: boolean,
    minWaitMs = 0,
  ): Promise<lsp.Diagnostic[]> {
    const { server, request, textDocument } = this;
    if (request.wait) await server.waitFor(request.wait);
    if (server.capabilities.documentSymbolProvider)
      await server.ask("textDocument/documentSymbol", { textDocument }).catch(() => {});
    let [pulled, pulledAt]: [lsp.Diagnostic[], number?] = [[]];
    for (const since = performance.now(); ; ) {
      const pulls = Boolean(server.capabilities.diagnosticProvider);
      // A pull can itself make the server report progress, so it is repeated only when asked for.
      while (pulls && pulledAt !== server.refreshes) {
        pulledAt = server.refreshes;
        pulled = await this.pull();
      }
      const isSure = pulls || typeof this.pushed?.version === "number";
      const quietMs = request.settleMs ?? settleMs[isSure ? "versioned" : "unversioned"];
      const left = Math.max(since + minWaitMs, server.lastHeard) + quietMs - performance.now();
      const found = withoutRepeats(pulled, this.pushed?.diagnostics ?? []);
      const hasReported = pulls || this.pushed !== undefined;
      if (left <= 0 && !server.isBusy && (hasReported || !mustReport) && isWanted(found))
        return found;
      await server.stateChanged.wait(left > 0 ? left + 1 : 1000);
    }
  }

  private async pull(): Promise<lsp.Diagnostic[]> {
    const { server, textDocument } = this;
    const identifier = server.capabilities.diagnosticProvider?.identifier;
    const report = await server.ask<lsp.DocumentDiagnosticReport | null>(
      "textDocument/diagnostic",
      { textDocument, identifier },
    );
    if (report?.kind !== "full") throw new Error("The server gave no full report of diagnostics.");
    return report.items;
  }
}

/** Some servers give the same diagnostics both when pulled and by pushing. */
function withoutRepeats(pulled: lsp.Diagnostic[], pushed: lsp.Diagnostic[]): lsp.Diagnostic[] {
  const keyOf = ({ range: { start }, message }: lsp.Diagnostic): string =>
    JSON.stringify([start.line, start.character, message]);
  const known = new Set(pulled.map(keyOf));
  return [...pulled, ...pushed.filter((each) => !known.has(keyOf(each)))].sort(
    ({ range: { start: a } }, { range: { start: b } }) =>
      a.line - b.line || a.character - b.character,
  );
}
