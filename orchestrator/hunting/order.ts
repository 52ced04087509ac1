// Decides which cases idle workers run again next, and how often.

/** A case that passed in main's latest record, or a known flake, which is run to follow its rate. */
export interface Candidate {
  name: string;
  timeMs: number;
  /** How often idle workers have run it with these very inputs. */
  hunted: number;
  /** The cache entry that serves its pass, if one does. */
  entry?: number;
  /** How many records ago it was edited, if that was lately. */
  editedAgo?: number;
  /** The id of the run that last really ran it. */
  ranIn: number;
  /** Tells equals apart, differently for each record, so that each gets its turn. */
  lot: number;
}

export interface Hunted {
  candidate: Candidate;
  repeat: number;
}

/** So many runs show a flake of 5% 19 times in 20. After them, a case is left alone until it changes. */
export const runsOfCase = 60;
const repeats = { least: 2, most: 20 };
/** One hunt keeps each slot for about this long. */
const huntMs = 30_000;
const mostCases = 500;

/** The most recently edited go first, and then what the cache has served longest. */
export function inHuntingOrder(candidates: Candidate[]): Candidate[] {
  const editedAgo = (each: Candidate): number => each.editedAgo ?? Number.MAX_SAFE_INTEGER;
  return candidates
    .filter(({ hunted }) => hunted < runsOfCase)
    .sort(
      (a, b) =>
        editedAgo(a) - editedAgo(b) || a.hunted - b.hunted || a.ranIn - b.ranIn || a.lot - b.lot,
    );
}

/** Known flakes get at most half of a hunt, so that they cannot keep new ones from being found. */
export function nextHunt(flakes: Candidate[], passes: Candidate[], slots: number): Hunted[] {
  const hunt: Hunted[] = [];
  let ms = 0;
  const fill = (candidates: Candidate[], share: number): void => {
    for (const candidate of inHuntingOrder(candidates)) {
      if (ms >= share * slots * huntMs || hunt.length >= share * mostCases) return;
      const affordable = Math.floor(huntMs / Math.max(1, candidate.timeMs));
      const repeat = Math.max(repeats.least, Math.min(repeats.most, affordable));
      hunt.push({ candidate, repeat });
      ms += repeat * candidate.timeMs;
    }
  };
  fill(flakes, 0.5);
  fill(passes, 1);
  return hunt;
}
