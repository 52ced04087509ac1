// Puts named values into the text of suites and toolchains, before that text is checked.
// So a value is held to the rules of each key that it ends up in.

import type { Document, KeyPath } from "../files/document.ts";
import { fillWord } from "./named-values.ts";
import type { Value } from "./port-keys.ts";

/** The keys of a suite or a toolchain that take placeholders. Patterns and expected texts take none. */
const takesPlaceholders = new RegExp(
  `^(${[
    "build/(run|env|outputs)",
    "vm|batch|args|steps|cwd|env|stdin|writable|methods|list/run",
    "(variants|prepend|rules/\\d+/prepend)(?!.*/text$)",
    "rules/\\d+/args",
    "expect/std(out|err)/(file|run)",
  ].join("|")})(/|$)`,
);

/** `valueFor` also gets the key that holds the placeholder. */
export function withValues(
  document: Document,
  valueFor: (name: string, key: KeyPath) => Value | undefined,
): Document {
  const filled = (node: unknown, key: KeyPath): unknown => {
    const [section, , ...inEntry] = key;
    if (key.length > 0 && section !== "suites" && section !== "toolchains") return node;
    if (typeof node === "string")
      return takesPlaceholders.test(inEntry.join("/"))
        ? fillWord(node, (name) => valueFor(name, key))
        : node;
    if (typeof node !== "object" || node === null) return node;
    if (Array.isArray(node))
      return node.flatMap((item, at) => {
        const made = filled(item, [...key, at]);
        return typeof item === "string" ? made : [made];
      });
    return Object.fromEntries(
      Object.entries(node).map(([name, item]) => {
        const made = filled(item, [...key, name]);
        return [name, typeof item === "string" ? [made].flat().join(" ") : made];
      }),
    );
  };
  return { ...document, value: filled(document.value, document.above ?? []) };
}
