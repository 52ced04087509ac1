// JUnit XML, printed on stdout.

import { createRequire } from "node:module";
import type { Method, MethodReport } from "./report.ts";

/** An element is its name with its children, and its attributes under ":@". */
type Element = { ":@"?: Record<string, string> } & Record<string, unknown>;

export function readJUnit(text: string): MethodReport {
  // Loaded on demand, to keep every other run's start quick.
  const { XMLParser, XMLValidator }: typeof import("fast-xml-parser") = createRequire(
    import.meta.url,
  )("fast-xml-parser");
  const xml = /<testsuites?\b.*<\/testsuites?>|<testsuites?\b[^>]*\/>/s.exec(text)?.[0] ?? "";
  if (XMLValidator.validate(xml) !== true) return { methods: [], complete: false };
  const parser = new XMLParser({
    ignoreAttributes: false,
    attributeNamePrefix: "",
    preserveOrder: true,
    parseTagValue: false,
    htmlEntities: true,
  });
  const methods: Method[] = [];
  const childrenOf = (element: Element, name: string): Element[] | undefined =>
    element[name] as Element[] | undefined;
  const visit = (elements: Element[], groups: string[]): void => {
    for (const element of elements) {
      const { name = "", classname, time } = element[":@"] ?? {};
      visit(childrenOf(element, "testsuites") ?? [], groups);
      visit(childrenOf(element, "testsuite") ?? [], [...groups, name]);
      const details = childrenOf(element, "testcase");
      if (!details) continue;
      const [failure, skip] = [
        details.find((each) => each.failure ?? each.error),
        details.find((each) => each.skipped),
      ];
      const expectsFailure = /todo|xfail/.test(skip?.[":@"]?.type ?? "");
      const said =
        failure &&
        (childrenOf(failure, "failure") ?? childrenOf(failure, "error"))?.map(
          (each) => each["#text"],
        );
      // Node gives every case the class "test", and others repeat the suite's name as the class.
      const owner =
        classname && classname !== "test" && !groups.includes(classname) ? [classname] : [];
      methods.push({
        name: [...groups, ...owner, name].filter(Boolean).join(" "),
        state:
          failure || skip?.[":@"]?.type?.includes("xfail")
            ? "failed"
            : skip && !expectsFailure
              ? "skipped"
              : "passed",
        expectsFailure,
        timeMs: Math.round(1000 * Number(time)) || 0,
        log: failure
          ? `${[failure[":@"]?.message, ...(said ?? [])].filter(Boolean).join("\n")}\n`
          : "",
      });
    }
  };
  visit(parser.parse(xml), []);
  return { methods, complete: true };
}
