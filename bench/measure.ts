// What the benchmarks share.

import type { Teardown } from "../core/teardown.ts";

export type Bench = (context: {
  teardown: Teardown;
  folder: string;
  rounds: number;
  coldEvery: number;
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
