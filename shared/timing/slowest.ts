// Finds the slowest of any number of results, and holds only a few of them at a time.

/** The slowest comes first, and equally slow ones keep their order. */
export async function slowestOf<Timed extends { timeMs: number }>(
  pages: AsyncIterable<Timed[]>,
  limit: number,
  isWanted: (each: Timed) => boolean = () => true,
): Promise<Timed[]> {
  let slowest: Timed[] = [];
  for await (const page of pages) {
    const leastMs = slowest[limit - 1]?.timeMs ?? -1;
    const slower = page.filter((each) => each.timeMs > leastMs && isWanted(each));
    slowest = slowest
      .concat(slower)
      .sort((a, b) => b.timeMs - a.timeMs)
      .slice(0, limit);
  }
  return slowest;
}
