// The statistics that the rules for flakes need.

import { sum } from "../collections/groups.ts";

export interface Proportion {
  hits: number;
  tries: number;
}

export function pooled(all: Proportion[]): Proportion {
  return { hits: sum(all.map(({ hits }) => hits)), tries: sum(all.map(({ tries }) => tries)) };
}

/** Wilson's 95% interval, which stays sensible for few runs and rare failures. */
export function wilsonInterval(hits: number, tries: number): [low: number, high: number] {
  if (tries === 0) return [0, 1];
  const z2 = 1.96 ** 2;
  const middle = (hits + z2 / 2) / (tries + z2);
  const half = Math.sqrt(z2 * ((hits * (tries - hits)) / tries + z2 / 4)) / (tries + z2);
  return [Math.max(0, middle - half), Math.min(1, middle + half)];
}

function logChoose(n: number, k: number): number {
  let log = 0;
  for (let at = Math.min(k, n - k); at > 0; at--) log += Math.log((n - at + 1) / at);
  return log;
}

/** Fisher's exact test, one-sided: the chance of at least this share here, if both have one rate. */
export function chanceOfExcess(here: Proportion, there: Proportion): number {
  if (here.hits <= 0) return 1;
  const hits = here.hits + there.hits;
  const all = logChoose(here.tries + there.tries, hits);
  let log = logChoose(here.tries, here.hits) + logChoose(there.tries, there.hits) - all;
  let chance = 0;
  for (let own = here.hits; own <= Math.min(hits, here.tries); own++) {
    chance += Math.exp(log);
    log += Math.log(
      ((here.tries - own) * (hits - own)) / ((own + 1) * (there.tries - hits + own + 1)),
    );
  }
  return Math.min(1, chance);
}
