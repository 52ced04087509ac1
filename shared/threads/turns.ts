// Decides which of a pool's requests get its threads. Nobody knows beforehand which request is long,
// so each starts as a short one, and a long one that is in the way starts again later.

export interface Contender {
  isUrgent?: boolean;
  isLong?: boolean;
  isRunning?: boolean;
}

/** `requests` are in the order in which they came. */
export function nextTurns<T extends Contender>(
  requests: T[],
  threads: number,
): { start?: T; stop?: T } {
  const running = requests.filter(({ isRunning }) => isRunning);
  const waiting = requests.filter(({ isRunning }) => !isRunning);
  const ordinary = running.filter(({ isUrgent }) => !isUrgent);
  const long = ordinary.filter(({ isLong }) => isLong);
  // One thread is kept for urgent requests, and one more from long ones.
  const [mostOrdinary, mostLong] = [Math.max(1, threads - 1), Math.max(1, threads - 2)];
  const isFree = running.length < threads;

  const urgent = waiting.find(({ isUrgent }) => isUrgent);
  const short = waiting.find(({ isUrgent, isLong }) => !isUrgent && !isLong);
  if (urgent && isFree) return { start: urgent };
  if (isFree && ordinary.length < mostOrdinary)
    return { start: short ?? (long.length < mostLong ? waiting[0] : undefined) };
  return { stop: (urgent ?? short) && long.length > mostLong ? long.at(-1) : undefined };
}
