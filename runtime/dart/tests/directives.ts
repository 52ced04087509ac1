// What a Dart file imports, exports and includes. The search may find too much, and never too little.

export interface Directives {
  uris: string[];
  /** A URI is written in a way that is not worked out here, so what the file reads is unknown. */
  isIncomplete: boolean;
}

const gap = String.raw`(?:\s|/\*[^]*?\*/|//[^\n]*\n)`;
const directive = new RegExp(
  String.raw`(?<![\w$.'"])(?:import|export|part)${gap}*(?:(?:augment|of)${gap}*)?(r?['"][^;]*)`,
  "g",
);
const literal = /r?('''|"""|'|")(.*?)\1/g;
/** URIs are also sought anywhere, as a comment's semicolon may cut a conditional import short. */
const likelyUri = /['"](dart:\w+|[^'"\s]+\.dart)['"]/g;
const unquoted =
  /^\s*(?:import|export)\s+[a-z_][\w./]*\s*(?:;|as\b|show\b|hide\b|if\b|deferred\b)/m;

export function directivesIn(text: string): Directives {
  const uris = new Set<string>();
  let isIncomplete = unquoted.test(text);
  for (const [, body = ""] of text.matchAll(directive)) {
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
