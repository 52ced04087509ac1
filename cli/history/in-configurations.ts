import { withMeantNames } from "../arguments/checkout.ts";

/** The items of the configurations that -n names, or all of them without -n. */
export function inConfigurations<T extends { configuration: string }>(
  items: T[],
  names?: string[],
): T[] {
  const wanted = names && withMeantNames(names);
  return items.filter(({ configuration }) => wanted?.includes(configuration) ?? true);
}
