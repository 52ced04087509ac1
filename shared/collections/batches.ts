/** This size is well under gRPC's message limit, and enough to make the cost of a message negligible. */
export const batchBytes = 2 ** 20;

/** Groups items so that a group stays within `batchBytes`, unless one item alone is larger. */
export function* inBatches<T>(items: Iterable<T>, bytesOf: (item: T) => number): Generator<T[]> {
  let batch: T[] = [];
  let total = 0;
  for (const item of items) {
    const bytes = bytesOf(item);
    if (batch.length > 0 && total + bytes > batchBytes) {
      yield batch;
      [batch, total] = [[], 0];
    }
    batch.push(item);
    total += bytes;
  }
  if (batch.length > 0) yield batch;
}
