// JSON with positions, which JSON.parse does not give.

import * as jsonc from "jsonc-parser";
import { errorAt, type Position } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { positionsIn, readText } from "../../shared/files/text.ts";
import { type Document, maxDocumentBytes, maxNesting } from "./document.ts";

export function readJson(tree: SourceTree, file: string): Document {
  return parseJson(readText(tree, file, maxDocumentBytes), file);
}

export function parseJson(text: string, file: string): Document {
  const at = (offset: number): Position => ({ file, ...positionsIn(text)(offset) });
  checkSyntax(text, at);
  return {
    value: JSON.parse(text),
    locate(path) {
      let node = jsonc.parseTree(text);
      let offset = node?.offset ?? 0;
      for (const key of path) {
        node = node && jsonc.findNodeAtLocation(node, [key as string | number]);
        if (node) offset = (node.parent?.type === "property" ? node.parent : node).offset;
      }
      return at(offset);
    },
  };
}

function checkSyntax(text: string, at: (offset: number) => Position): void {
  const open: Set<string>[] = [];
  const enter = (offset: number): void => {
    if (open.push(new Set()) > maxNesting)
      throw errorAt(at(offset), `nested more than ${maxNesting} levels deep.`);
  };
  const visitor: jsonc.JSONVisitor = {
    onObjectBegin: enter,
    onArrayBegin: enter,
    onObjectEnd: () => void open.pop(),
    onArrayEnd: () => void open.pop(),
    onObjectProperty(key, offset) {
      // JSON.parse would silently keep the last one.
      if (open.at(-1)?.has(key) && key !== "__comment__")
        throw errorAt(at(offset), `the key "${key}" is given twice.`);
      open.at(-1)?.add(key);
    },
    onError(code, offset) {
      const words = jsonc.printParseErrorCode(code).replace(/\B[A-Z]/g, " $&");
      throw errorAt(at(offset), `not valid JSON: ${words.toLowerCase()}.`);
    },
  };
  jsonc.visit(text, visitor, { disallowComments: true });
}
