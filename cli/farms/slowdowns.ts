// Lets the commands that also show slowdowns go on working with a farm that knows none.

import { FarmError } from "../../shared/errors/errors.ts";

/** A farm that is too old for the question has no slowdowns. */
export async function slowdownsFrom<T>(answer: Promise<{ slowdowns: T[] }>): Promise<T[]> {
  try {
    return (await answer).slowdowns;
  } catch (error) {
    if (error instanceof FarmError && /too old for this command/.test(error.message)) return [];
    throw error;
  }
}
