// Finds the text in source files that people read, and the code's private words in it.

import ts from "typescript";

/** The words that are the code's own, and what to say instead. */
const privateWords: [RegExp, string][] = [
  [/\bgrounds?\b/i, "the reason itself"],
  [/\b(un)?excus(e[ds]?|ing|able)\b/i, "the reason itself"],
  [/\bunfinished\b/i, "what happened, such as: build failed"],
  [/\bprob(es?|ed|ing)\b/i, "checked on the base commit, or bisection step"],
  [/\bdisturb(s|ed|ing)?\b/i, "what happened to the worker or the run"],
  [/\bblame ?lists?\b/i, "suspect commits"],
  [/\b(un)?mend(s|ed|ing)?\b/i, "fixed"],
  [
    /(?<!\b(backup|database|folder)\b[^.]*)\brestored\b(?![^.]*\bbackup)/i,
    "fixed, or known failure",
  ],
  [/\binherited\b/i, "already failing on main"],
  [/\baccepted (failure|result)s?\b/i, "known failure"],
  [/\bforgiv(en?|es)\b/i, "no longer counts as flaky"],
  [
    /(?<!with )\b([Ss]tatus|[Aa]ctual) (Pass|Crash|Timeout|\w+Error|\w+Output)\b/,
    "was passing, now fails",
  ],
  [/(^|, |\b(is|are) )over([.;,]|$)/, "fixed"],
];

/** Flags, paths and whatever stands in backticks are names, and keep their spelling. */
const names = /`[^`\n]*`|--[\w-]+|(?<!\w)\/[\w/{}:…-]+|\b\w+(_\w+)+\b|[\w-]+\.(tsx?|md|json)\b/g;

/** Says what is wrong with a text, once for each private word in it. */
export function privateWordsIn(text: string): string[] {
  const prose = text.replace(names, "NAME").trim();
  return privateWords.flatMap(([pattern, instead]) => {
    const [word] = pattern.exec(prose) ?? [];
    return word ? `"${word}" (say: ${instead})` : [];
  });
}

/** A statement, or a list of columns. */
const sql =
  /\b(SELECT|INSERT|UPDATE|DELETE FROM|CREATE|ALTER|WHERE|JOIN|AND|OR|AS|IS NULL)\b|->>|(\w_\w.*){3}/;
const codeAttributes = /^(className|key|id|href|name|value|role|type|tone|state|kind|htmlFor)$/;

/**
 * The texts of a source file that a person may read: all JSX text, and each string that is a phrase
 * or a heading. A single word in lower case is taken for a value, unless it is put on a page.
 */
export function proseOf(path: string, source: string): { line: number; text: string }[] {
  const file = ts.createSourceFile(path, source, ts.ScriptTarget.Latest, true);
  const found = [];
  const visit = (node: ts.Node): void => {
    if (ts.isImportDeclaration(node) || ts.isTypeNode(node)) return;
    if (ts.isJsxAttribute(node) && codeAttributes.test(node.name.getText())) return;
    const text = textOf(node)?.replace(/\s+/g, " ");
    if (text?.trim() && !sql.test(text) && (isShown(node) || /\w \S|\S \w|^[A-Z]/.test(text))) {
      const { line } = file.getLineAndCharacterOfPosition(node.getStart());
      found.push({ line: line + 1, text });
    }
    ts.forEachChild(node, visit);
  };
  visit(file);
  return found;
}

function textOf(node: ts.Node): string | undefined {
  if (ts.isJsxText(node) || ts.isStringLiteralLike(node)) return node.text;
  // The terminal's tables take their headings from keys.
  if (ts.isIdentifier(node)) return /^[A-Z]+$/.test(node.text) ? node.text : undefined;
  if (!ts.isTemplateExpression(node)) return undefined;
  // A status that is put straight after the word reads as "status Pass".
  return node.templateSpans.reduce(
    (text, { expression, literal }) =>
      text + (/\b(status|actual)\)?$/.test(expression.getText()) ? "Pass" : "…") + literal.text,
    node.head.text,
  );
}

/** Whether the node is on a page as it is, perhaps behind a condition. */
function isShown(node: ts.Node): boolean {
  const { parent } = node;
  if (ts.isJsxText(node) || ts.isJsxExpression(parent) || ts.isJsxAttribute(parent)) return true;
  const isBranch = ts.isConditionalExpression(parent) && parent.condition !== node;
  const isFallback =
    ts.isBinaryExpression(parent) &&
    parent.right === node &&
    /^(&&|\|\||\?\?)$/.test(parent.operatorToken.getText());
  return (isBranch || isFallback) && isShown(parent);
}
