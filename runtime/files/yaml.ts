// YAML with positions, read leniently where editors and web pages spoil the indentation.

import { isMap, isNode, isPair, isScalar, isSeq, parseDocument, visit } from "yaml";
import { errorAt, messageOf, type Position } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { positionsIn, readText } from "../../shared/files/text.ts";
import { nowReading } from "../../shared/threads/whereabouts.ts";
import { type Document, maxDocumentBytes, maxNesting } from "./document.ts";

/** Under keys other than `valueKeys`, a number or truth value keeps its spelling. */
export function readYaml(tree: SourceTree, file: string, valueKeys: string[] = []): Document {
  nowReading(file);
  const text = withPlainIndents(readText(tree, file, maxDocumentBytes), file);
  const at = (offset: number): Position => ({ file, ...positionsIn(text)(offset) });

  const parsed = parseDocument(text, { prettyErrors: false, merge: true });
  const [error] = parsed.errors;
  if (error) throw errorAt(at(error.pos[0]), `not valid YAML: ${error.message}.`);
  // As an argument or a line of output, 1.0 is not 1, and 007 is not 7.
  visit(parsed, {
    Scalar(place, node, path) {
      const keys = path.flatMap((each) => (isPair(each) ? String(each.key) : []));
      // A language server's settings are JSON at every depth.
      const last = isPair(path.at(-1)) ? keys.slice(-1) : [];
      const deciding = keys.includes("lsp") ? keys.slice(keys.indexOf("lsp")) : last;
      const isValue = place === "key" || deciding.some((key) => valueKeys.includes(key));
      const isWord = ["number", "boolean"].includes(typeof node.value) && !isValue;
      if (isWord && node.source && node.source !== String(node.value)) node.value = node.source;
    },
  });
  let value: unknown;
  try {
    value = parsed.toJS();
  } catch (cause) {
    throw errorAt({ file }, `not valid YAML: ${messageOf(cause)}.`);
  }
  return {
    value: value ?? {},
    locate(path) {
      let node: unknown = parsed.contents;
      let offset = 0;
      for (const key of path) {
        const pair = isMap(node)
          ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === String(key))
          : undefined;
        node = isSeq(node) ? node.items[Number(key)] : pair?.value;
        const written = pair?.key ?? node;
        if (isNode(written)) offset = written.range?.[0] ?? offset;
      }
      return at(offset);
    },
  };
}

/** YAML forbids indenting with tabs, but editors insert them. Tabs pass if only one meaning fits. */
function withPlainIndents(source: string, file: string): string {
  // Text copied from a web page has no-break spaces where spaces were.
  const text = source.replace(/^[ \u00a0]+|[:-]\u00a0/gm, (blanks) =>
    blanks.replaceAll("\u00a0", " "),
  );
  checkNesting(text, (offset) => ({ file, ...positionsIn(text)(offset) }));
  const firstTab = text.search(/^ *\t[ \t]*[^\s#]/m);
  const expanded = (width: number): string =>
    text.replace(/^[ \t]+/gm, (indent) => indent.replaceAll("\t", " ".repeat(width)));
  if (firstTab < 0 || !/^\t* +\t*[^\s#]/m.test(text)) return expanded(2);
  const meanings = new Map<string, string>();
  for (const candidate of [2, 4, 8].map(expanded)) {
    const parsed = parseDocument(candidate);
    if (parsed.errors.length === 0) meanings.set(String(parsed), candidate);
  }
  const [only, second] = meanings.values();
  if (only !== undefined && second === undefined) return only;
  throw errorAt(
    { file, ...positionsIn(text)(firstTab) },
    "indented with a tab where other lines have spaces; use spaces.",
  );
}

/** The parser recurses, so runaway brackets and dashes are refused before it sees them. */
function checkNesting(text: string, at: (offset: number) => Position): void {
  const dashes = text.search(new RegExp(`^[ \\t]*(?:[-?][ \\t]+){${maxNesting + 1}}`, "m"));
  if (dashes >= 0) throw errorAt(at(dashes), `nested more than ${maxNesting} levels deep.`);
  let depth = 0;
  for (const { 0: bracket, index } of text.matchAll(/[[\]{}]/g)) {
    depth = Math.max(0, depth + ("[{".includes(bracket) ? 1 : -1));
    if (depth > maxNesting) throw errorAt(at(index), `nested more than ${maxNesting} levels deep.`);
  }
}
