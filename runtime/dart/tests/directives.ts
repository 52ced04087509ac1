// What a Dart file imports, exports and includes. The search may find too much, and never too little.

export interface Directives {
  uris: string[];
  /** A URI is written in a way that is not worked out here, so what the file reads is unknown. */
  isIncomplete: boolean;
}

const keyword = /(?<![\w$.'"])(?:import|export|part)/g;
const blanks = /\s*(?:(?:augment|of)\s*)?/y;
const bodyUpToEnd = /r?['"][^;]*/y;
const commentMark = /\/\*|\*\//g;
/** Keywords inside comments make the search go over text again. It gives up after this many passes. */
const mostPasses = 10;
const literal = /r?('''|"""|'|")(.*?)\1/g;
/** URIs are also sought anywhere, as a comment's semicolon may cut a conditional import short. */
const likelyUri = /['"](dart:\w+|[^'"\s]+\.dart)['"]/g;
const unquoted =
  /^[ \t]*(?:import|export)\s+[a-z_][\w./]*\s*(?:;|as\b|show\b|hide\b|if\b|deferred\b)/m;

export function directivesIn(text: string): Directives {
  const uris = new Set<string>();
  const { bodies, isCutShort } = bodiesIn(text);
  let isIncomplete = isCutShort || unquoted.test(text);
  for (const body of bodies) {
    let end = -1;
    for (const { 0: written, 2: uri = "", index } of body.matchAll(literal)) {
      const adjacent = end >= 0 && /^\s*$|\/[/*]/.test(body.slice(end, index));
      isIncomplete ||= adjacent || /[\\$%?#]/.test(uri);
      end = index + written.length;
      uris.add(uri);
    }
  }
  for (const [, uri = ""] of text.matchAll(likelyUri)) uris.add(uri);
  return { uris: [...uris], isIncomplete };
}

/** The text of each directive, from its first quote up to its semicolon. */
function bodiesIn(text: string): { bodies: string[]; isCutShort?: boolean } {
  const bodies: string[] = [];
  let [left, end] = [mostPasses * text.length, 0];
  for (const { 0: word, index } of text.matchAll(keyword)) {
    if (index < end) continue;
    bodyUpToEnd.lastIndex = afterGap(text, index + word.length);
    left -= bodyUpToEnd.lastIndex - index;
    if (left < 0) return { bodies, isCutShort: true };
    const [body] = bodyUpToEnd.exec(text) ?? [];
    if (body === undefined) continue;
    bodies.push(body);
    end = bodyUpToEnd.lastIndex;
  }
  return { bodies };
}

/** Skips blanks, comments, and the words that may stand between a keyword and its URI. */
function afterGap(text: string, start: number): number {
  for (let at = start; ; ) {
    blanks.lastIndex = at;
    at += blanks.exec(text)?.[0].length ?? 0;
    if (text.startsWith("//", at)) at = text.indexOf("\n", at) + 1 || text.length;
    else if (text.startsWith("/*", at)) at = afterBlockComment(text, at);
    else return at;
  }
}

/** Dart's block comments nest. */
function afterBlockComment(text: string, start: number): number {
  let depth = 0;
  commentMark.lastIndex = start;
  for (let mark = commentMark.exec(text); mark; mark = commentMark.exec(text)) {
    depth += mark[0] === "/*" ? 1 : -1;
    if (depth === 0) return commentMark.lastIndex;
  }
  return text.length;
}
