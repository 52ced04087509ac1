// The conditions that open a status file's sections: their grammar and their truth.

import { errorAt, type Position } from "../../../shared/errors/errors.ts";
import { maxNesting } from "../../files/document.ts";

/** `$v` is read as `$v == true`, and `!$v` as `$v != true`. */
export interface Comparison {
  kind: "comparison";
  variable: string;
  value: string;
  equal: boolean;
  column: number;
}

export type Condition = Comparison | { kind: "and" | "or"; operands: Condition[] };

/** `start` is where the text's first character stands in its file. */
export function parseCondition(text: string, start: Position): Condition {
  const first = start.column ?? 1;
  const tokens = [...text.matchAll(/&&|\|\||[=!]=|\w+|\S/g)].map((match) => ({
    text: match[0],
    column: first + match.index,
  }));
  const end = { text: "", column: first + text.length };
  let at = 0;

  const peek = () => tokens[at] ?? end;
  const accept = (wanted: string): boolean => peek().text === wanted && ++at > 0;
  const fail = (wanted: string): never => {
    const { text: found, column } = peek();
    const instead = found === "" ? "the condition ends" : `found "${found}"`;
    throw errorAt({ ...start, column }, `expected ${wanted}, but ${instead}.`);
  };
  const word = (wanted: string): string => {
    const { text: found } = peek();
    return /^\w/.test(found) && accept(found) ? found : fail(wanted);
  };

  const chain = (kind: "and" | "or", operator: string, operand: () => Condition): Condition => {
    const head = operand();
    const operands = [head];
    while (accept(operator)) operands.push(operand());
    return operands.length === 1 ? head : { kind, operands };
  };
  const or = (depth: number): Condition =>
    chain("or", "||", () => chain("and", "&&", () => atom(depth)));

  const atom = (depth: number): Condition => {
    const { column } = peek();
    if (accept("(")) {
      if (depth >= maxNesting)
        throw errorAt({ ...start, column }, `nested more than ${maxNesting} levels deep.`);
      const inner = or(depth + 1);
      return accept(")") ? inner : fail('")"');
    }
    const negated = accept("!");
    if (!accept("$")) fail(negated ? 'a $variable after "!"' : 'a $variable or "("');
    const variable = word("a variable's name");
    const operator = negated ? undefined : ["==", "!="].find(accept);
    const value = operator ? word(`a value after "${operator}"`) : "true";
    return { kind: "comparison", variable, value, equal: !negated && operator !== "!=", column };
  };

  const condition = or(0);
  return at === tokens.length ? condition : fail('"&&", "||" or the end of the condition');
}

/** The value of each variable, or undefined for one that is not decided yet. */
type Values = (variable: string) => string | undefined;

/** Returns undefined while the answer depends on a variable that has no value yet. */
export function holds(condition: Condition, valueFor: Values): boolean | undefined {
  if (condition.kind === "comparison") {
    const value = valueFor(condition.variable);
    return value === undefined ? undefined : (value === condition.value) === condition.equal;
  }
  const decisive = condition.kind === "or";
  let truth: boolean | undefined = !decisive;
  for (const operand of condition.operands) {
    const ofOperand = holds(operand, valueFor);
    if (ofOperand === decisive) return decisive;
    if (ofOperand === undefined) truth = undefined;
  }
  return truth;
}

export function comparisonsIn(condition: Condition): Comparison[] {
  return condition.kind === "comparison" ? [condition] : condition.operands.flatMap(comparisonsIn);
}
