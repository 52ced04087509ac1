/** Converts each item as it is pulled, which keeps back-pressure. An abort of `signal` just ends it. */
export async function* mapped<In, Out>(
  items: AsyncIterable<In>,
  convert: (item: In) => Out,
  signal?: AbortSignal,
): AsyncIterable<Out> {
  try {
    for await (const item of items) yield convert(item);
  } catch (error) {
    if (!signal?.aborted) throw error;
  }
}
