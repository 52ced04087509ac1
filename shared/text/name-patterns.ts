// What a filter says of a name: how it starts or, after a *, any part of it.

/** The text that a pattern looks for anywhere in a name, if it is of that kind. */
export function partOf(pattern: string): string | undefined {
  return pattern.startsWith("*") ? lowerAscii(pattern.replace(/^\*|\*$/g, "")) : undefined;
}

/** SQLite folds the case of these letters alone, and both must find the same names. */
function lowerAscii(text: string): string {
  return text.replace(/[A-Z]+/g, (capitals) => capitals.toLowerCase());
}

/** No patterns at all match every name. */
export function matchesAny(name: string, patterns: string[]): boolean {
  const matches = (pattern: string): boolean => {
    const part = partOf(pattern);
    return part === undefined ? name.startsWith(pattern) : lowerAscii(name).includes(part);
  };
  return patterns.length === 0 || patterns.some(matches);
}
