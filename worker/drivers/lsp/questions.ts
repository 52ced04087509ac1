// What a case asks of an analysed file. Each answer is the text that the case prints.

import { relative } from "node:path";
import type * as lsp from "vscode-languageserver-protocol";
import { type ServerRequest, severities } from "../../../shared/jobs/driver.ts";
import type { OpenFile } from "./open-file.ts";
import type { LanguageServer } from "./server.ts";
import { SourceText } from "./source-text.ts";

/** Prints the diagnostics in the form that `diagnosticPattern` reads. */
export function listDiagnostics(
  { source }: OpenFile,
  found: lsp.Diagnostic[],
  request: ServerRequest,
): string {
  return found
    .flatMap(({ range: { start, end }, severity = 1, message, code }) => {
      const level = severities[severity - 1] ?? "error";
      if (!request.severities.includes(level)) return [];
      const column = source.columnOf(start);
      const length = end.line === start.line ? source.columnOf(end) - column : 0;
      const said = typeof message === "string" ? message : (message as lsp.MarkupContent).value;
      const text = request.text === "code" && code !== undefined ? `${code}\n${said}` : said;
      const place = `${request.name}:${start.line + 1}:${column + 1}${length > 0 ? `+${length}` : ""}`;
      return `diagnostic ${place} ${level}: ${text.trim().replace(/\r?\n/g, "\n  ")}\n`;
    })
    .join("");
}

/** Returns the file after the fix of that title, for the first diagnostic from `line` on that offers it. */
export async function applyFix(
  server: LanguageServer,
  file: OpenFile,
  found: lsp.Diagnostic[],
  { title, line }: { title: string; line: number },
): Promise<string> {
  const offered = new Set<string>();
  for (const diagnostic of found.filter(({ range }) => range.end.line + 1 >= line)) {
    const context = { diagnostics: [diagnostic], only: ["quickfix"] };
    const actions = await server.ask<(lsp.CodeAction | lsp.Command)[] | null>(
      "textDocument/codeAction",
      { textDocument: file.textDocument, range: diagnostic.range, context },
    );
    for (const action of actions ?? []) {
      if ("disabled" in action && action.disabled) continue;
      if (action.title === title)
        return textAfter(file, await editsOf(server, action), server.encoding);
      offered.add(`"${action.title}"`);
    }
  }
  throw new Error(
    `No fix "${title}" is offered from line ${line} on; there is ${[...offered].join(", ") || "none"}.`,
  );
}

async function editsOf(
  server: LanguageServer,
  given: lsp.CodeAction | lsp.Command,
): Promise<lsp.WorkspaceEdit[]> {
  let action = (
    typeof given.command === "string" ? { title: given.title, command: given } : given
  ) as lsp.CodeAction;
  const provider = server.capabilities.codeActionProvider;
  if (!action.edit && action === given && typeof provider === "object" && provider.resolveProvider)
    action = await server.ask("codeAction/resolve", action);
  const edits = action.edit ? [action.edit] : [];
  const { command, arguments: values } = action.command ?? {};
  server.onEdit = (edit) => edits.push(edit);
  // Any other command is for the editor, such as one that starts a rename.
  if (command && server.capabilities.executeCommandProvider?.commands.includes(command))
    await server.ask("workspace/executeCommand", { command, arguments: values });
  return edits;
}

function textAfter(file: OpenFile, edits: lsp.WorkspaceEdit[], encoding: string): string {
  const changes = edits.flatMap(({ changes: byUri = {}, documentChanges }) =>
    documentChanges
      ? documentChanges.map((change) => {
          if (!("edits" in change)) throw new Error(`The fix would ${change.kind} a file.`);
          return [change.textDocument.uri, change.edits as lsp.TextEdit[]] as const;
        })
      : Object.entries(byUri),
  );
  let { text } = file.source;
  for (const [uri, own] of changes) {
    if (!file.isAt(uri))
      throw new Error(
        `The fix edits another file, ${relative(process.cwd(), new URL(uri).pathname)}.`,
      );
    text = new SourceText(text, encoding).edited(own);
  }
  if (text === file.source.text) throw new Error("The fix changes nothing.");
  return text.replaceAll("\r\n", "\n");
}

/** Prints each line that has tokens, with carets below. Line numbers would move with every edit. */
export async function listHighlights(
  server: LanguageServer,
  { textDocument, source }: OpenFile,
): Promise<string> {
  const legend = server.capabilities.semanticTokensProvider?.legend;
  if (!legend) throw new Error("The server offers no semantic tokens.");
  const tokens = await server.ask<lsp.SemanticTokens | null>("textDocument/semanticTokens/full", {
    textDocument,
  });
  const data = tokens?.data ?? [];
  if (data.length === 0) throw new Error("The server gave no semantic tokens.");
  let [text, line, character] = ["", 0, 0];
  for (let at = 0; at < data.length; at += 5) {
    const [down = 0, right = 0, length = 0, type = 0, bits = 0] = data.slice(at, at + 5);
    [line, character] = [line + down, (down > 0 ? 0 : character) + right];
    const code = source.lineAt(line);
    if (at === 0 || down > 0) text += `> ${code.replaceAll("\t", " ").trimEnd()}\n`;
    const widthTo = (end: number): number =>
      [...code.slice(0, source.columnOf({ line, character: end }))].length;
    const carets = " ".repeat(widthTo(character)).padEnd(widthTo(character + length), "^");
    const modifiers = legend.tokenModifiers.filter((_, bit) => bits & (1 << bit));
    text += `  ${[carets, legend.tokenTypes[type] ?? type, ...modifiers].join(" ")}\n`;
  }
  return text;
}
