// The flag --mine, which is the filter owner:me.

import { mine } from "../../shared/owners/names.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { plain } from "../terminal/output.ts";

export interface MineOption {
  mine?: boolean;
}

export function mineOption(command: FarmCommand): void {
  command.option("--mine", "only the tests that you own, by main's CODEOWNERS or OWNERS files");
}

export function withMine(filters: string[], options: MineOption): string[] {
  return options.mine ? [...filters, mine] : filters;
}

/** An empty list may only mean that the owners files know the caller by another name. */
export async function explainMine(history: Farm["history"], options: MineOption): Promise<void> {
  if (!options.mine) return;
  const { me } = await history.getOwners({});
  const other = "For another name or a team, use the filter owner:NAME.";
  process.stderr.write(`--mine takes you for: ${plain(me.join(", "))}. ${other}\n`);
}
