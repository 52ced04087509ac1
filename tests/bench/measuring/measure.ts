// What the benchmarks share.

import type { Teardown } from "../../../shared/async/teardown.ts";

export type Bench = (context: {
  teardown: Teardown;
  folder: string;
  rounds: number;
  /** How many of co19's tests, and on which toolchains, in place of the usual ones. */
  sampleSize?: number;
  toolchains?: string[];
  /** How many configurations, in place of the usual number. */
  size?: number;
  /** The first and the last, for the simulations. */
  seeds?: [number, number];
}) => Promise<void>;

export function report(label: string, figure: string): void {
  console.log(`  ${label.padEnd(58)} ${figure}`);
}

export async function seconds(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;
}

export async function medianSeconds(rounds: number, work: () => unknown): Promise<number> {
  const times: number[] = [];
  for (let round = 0; round < rounds; round++) times.push(await seconds(work));
  return median(times);
}

/** A faster way counts only if it gives the same answer. */
export function requireSame(what: string, a: unknown, b: unknown): void {
  if (JSON.stringify(a) !== JSON.stringify(b))
    throw new Error(`${what} differ: ${JSON.stringify([a, b]).slice(0, 500)}`);
}

/** Two commands in turn, so that a slow moment of the machine falls on both. */
export async function sideBySide(
  rounds: number,
  own: () => unknown,
  other: () => unknown,
): Promise<string> {
  const [owns, others]: [number[], number[]] = [[], []];
  for (let round = 0; round < rounds; round++) {
    others.push(await seconds(other));
    owns.push(await seconds(own));
  }
  const [time, against] = [median(owns), median(others)];
  return `${time.toFixed(2)} s against ${against.toFixed(2)} s, ${(time / against).toFixed(2)}×`;
}

export function passesIn(output: string): number {
  return Number(/([\d,]+) passed, [\d,]+ failed/.exec(output)?.[1]?.replaceAll(",", ""));
}
