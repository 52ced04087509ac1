// One `ok` or `not ok` line of TAP.

export interface Point {
  ok: boolean;
  number?: number;
  description: string;
  directive?: "skip" | "todo";
  hasReason: boolean;
}

// "ok, done" is chatter, but whatever starts with "not ok" is taken at its word.
const opening = /^(?:ok(?=[ \t]|$)|(not) ok\b)[ \t]*(\d+\b)?[ \t]*(?:- *)?/;
/** After a blank, "skipped" counts as "skip". Without one it does not, so `#skipAll` is a name. */
const directive = /#(?:[ \t]+(skip|todo)\S*|(skip|todo)\b)/iy;
/** The time that node-tap and bats add differs between runs, so it is no part of a name. */
const timing = /#[ \t]+(?:time=|duration_ms |in |timeout after )?[\d.]+ ?(?:m?s|sec)?(?= #|$)/y;

export function readPoint(line: string): Point | undefined {
  const match = opening.exec(line);
  if (!match) return undefined;
  const ok = match[1] === undefined;
  const rest = line.slice(match[0].length).trimEnd();
  const point: Point = {
    ok,
    number: match[2] === undefined ? undefined : Number(match[2]),
    description: "",
    hasReason: false,
  };
  let end = rest.length;
  let escapeEnd = 0;
  let isPastDelimiter = false;
  for (const { 0: token, index } of rest.matchAll(/\\[\\#]|#/g)) {
    if (token === "\\\\") escapeEnd = index + 2;
    if (token !== "#" || (index !== escapeEnd && !/\s/.test(rest.charAt(index - 1)))) continue;
    timing.lastIndex = directive.lastIndex = index;
    if (/[a-z]/.test(timing.exec(rest)?.[0] ?? "")) {
      end = Math.min(end, index);
      continue;
    }
    const [written = "", spaced, tight] = directive.exec(rest) ?? [];
    const word = (spaced ?? tight)?.toLowerCase();
    // Only the first " # " can open a directive. But bats escapes nothing, and its skip must not pass.
    if (word && (!isPastDelimiter || (ok && word === "skip"))) {
      const reason = rest.slice(index + written.length).trim();
      // Test::More's todo_skip runs nothing.
      point.directive = word === "skip" || reason.startsWith("& SKIP") ? "skip" : "todo";
      point.hasReason = reason !== "";
      end = Math.min(end, index);
      break;
    }
    isPastDelimiter ||= /\s/.test(rest.charAt(index + 1));
  }
  point.description = unescaped(rest.slice(0, end));
  return point;
}

export function unescaped(text = ""): string {
  return text.replace(/\\([\\#])/g, "$1").trim();
}
