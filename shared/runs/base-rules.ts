// Marks the log of a result that a review's files gave under the farm.yaml of the review's base.

export function baseRulesHeading(actualWithOwnRules: string): string {
  return `--- It gives ${actualWithOwnRules} only with the review's own rules. This is with its base's.\n`;
}

export function isUnderBaseRules(log: string): boolean {
  return log.startsWith(baseRulesHeading(log.split(" ", 4)[3] ?? ""));
}
