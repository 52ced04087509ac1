// Cuts JUnit's XML documents out of a stdout that tests and the runner also write to, and parses them.

import { createRequire } from "node:module";
import { once } from "../../../shared/collections/groups.ts";

export interface Element {
  tag: string;
  attributes: Record<string, string | undefined>;
  children: Element[];
  text: string;
}

/** A node as the parser gives it: the tag with its children, and the attributes under ":@". */
type Parsed = { ":@"?: Record<string, string> } & Record<string, unknown>;

const declaredStart = /<\?xml[^<>]*>\s*(?=<testsuites?[\s/>]|<!--|<\?xml-)/g;
const bareStart = /(?=<testsuites?[\s/>])/g;
// No part of a tag reaches past the next "<", which keeps the search linear.
const landmark =
  /<!\[CDATA\[|<!--|<\/?testsuites?(?=[\s/>])[^<>"']*(?:(?:"[^"<]*"|'[^'<]*')[^<>"']*){0,200}>/g;

export function findDocuments(text: string): { roots: Element[]; fault?: string } {
  // Where a report declares itself, a test that prints a tag is not taken for its start.
  const start = text.search(declaredStart) < 0 ? bareStart : declaredStart;
  const roots: Element[] = [];
  for (let at = 0; ; ) {
    start.lastIndex = at;
    const found = start.exec(text);
    if (/<testcase[\s/>]/.test(text.slice(at, found?.index)))
      return { roots, fault: "a <testcase> stands outside the report" };
    if (!found) return { roots, fault: roots.length > 0 ? undefined : "it has no <testsuite>" };
    const from = found.index + found[0].length;
    const end = endOfRoot(text, from);
    if (end === undefined) return { roots, fault: "its XML stops before the end" };
    const parsed = parse(text.slice(from, end));
    if (typeof parsed === "string") return { roots, fault: `its XML is bad: ${parsed}` };
    roots.push(...parsed);
    at = end;
  }
}

function endOfRoot(text: string, from: number): number | undefined {
  let depth = 0;
  landmark.lastIndex = from;
  for (let found = landmark.exec(text); found; found = landmark.exec(text)) {
    const [token] = found;
    if (token.startsWith("<!")) {
      const end = text.indexOf(token === "<!--" ? "-->" : "]]>", landmark.lastIndex);
      if (end < 0) return undefined;
      landmark.lastIndex = end;
      continue;
    }
    if (!token.endsWith("/>")) depth += token.startsWith("</") ? -1 : 1;
    if (depth <= 0) return landmark.lastIndex;
  }
  return undefined;
}

/** The parser is loaded on demand, to keep every other run's start quick. */
const library = once((): typeof import("fast-xml-parser") =>
  createRequire(import.meta.url)("fast-xml-parser"),
);

/** The elements, or what is wrong with the text. */
function parse(xml: string): Element[] | string {
  const { XMLParser, XMLValidator } = library();
  const verdict = XMLValidator.validate(xml);
  if (verdict !== true) return verdict.err.msg.slice(0, 200).replace(/\.$/, "");
  const parser = new XMLParser({
    ignoreAttributes: false,
    attributeNamePrefix: "",
    preserveOrder: true,
    parseTagValue: false,
    htmlEntities: true,
  });
  try {
    return elementsOf(parser.parse(xml));
  } catch (error) {
    // The parser has limits of its own, on nesting for one.
    return (error as Error).message.slice(0, 200);
  }
}

function elementsOf(nodes: Parsed[]): Element[] {
  return nodes.flatMap((node) => {
    const tag = Object.keys(node).find((key) => key !== ":@") ?? "";
    const inside = node[tag];
    if (!Array.isArray(inside)) return [];
    const text = (inside as Parsed[]).flatMap((each) => each["#text"] ?? []).join("\n");
    return { tag, attributes: node[":@"] ?? {}, children: elementsOf(inside), text };
  });
}
