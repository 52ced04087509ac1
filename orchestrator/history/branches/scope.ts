// What the project last said that it records, so that dropping some of it is a change like a skip.

import type { Project } from "../../../runtime/project/project.ts";
import { distinct } from "../../../shared/collections/groups.ts";
import { mainBranch } from "../../store/tables/commit-table.ts";
import { historyName } from "../../store/tables/configuration-table.ts";
import type { SettingTable } from "../../store/tables/setting-table.ts";

/** What farm.yaml and the matrix say is to be recorded. */
export interface RecordingScope {
  declared: string[];
  recorded: string[];
  selectors: string[];
  /** The folder of each suite. */
  roots: Record<string, string>;
  /** The names of the variants, by suite. A scope that was stored before there were variants lacks this. */
  variants?: Record<string, string[]>;
  hasApprovers: boolean;
  failsOnSlowdown?: boolean;
}

export interface StoredScope extends RecordingScope {
  commit: number;
  /** Configurations that the project once had, and whose unapproved changes count against every whole run. */
  dropped: string[];
}

export function recordingScopeOf(project: Project): RecordingScope {
  return {
    declared: project.configurations.map(({ name }) => name),
    recorded: project.recorded,
    selectors: project.ci?.selectors ?? [],
    roots: Object.fromEntries(project.suites.map(({ name, root }) => [name, root])),
    variants: Object.fromEntries(project.suites.map(({ name, variants = [] }) => [name, variants])),
    hasApprovers: project.ci?.approvers !== undefined,
    failsOnSlowdown: project.ci?.["fail-on-slowdown"],
  };
}

export function storedScope(settings: SettingTable, branch = mainBranch): StoredScope | undefined {
  return settings.parsed(historyName("listing", branch));
}

export function configurationsDroppedBy(
  now: RecordingScope,
  earlier: RecordingScope | undefined,
): string[] {
  const lost = (key: "declared" | "recorded"): string[] =>
    earlier?.[key].filter((name) => !now[key].includes(name) && !now.recorded.includes(name)) ?? [];
  return distinct([...lost("declared"), ...lost("recorded")]);
}

/** Stores the scope of a whole recorded run. A late run leaves the newer scope alone. */
export function saveScope(
  settings: SettingTable,
  now: RecordingScope,
  { commit, branch }: { commit: number; branch: string },
  hasUnapproved: (configuration: string) => boolean,
): void {
  const earlier = storedScope(settings, branch);
  if (earlier && earlier.commit > commit) return;
  const dropped = [...(earlier?.dropped ?? []), ...configurationsDroppedBy(now, earlier)].filter(
    (name) => !now.recorded.includes(name) && hasUnapproved(name),
  );
  const stored: StoredScope = { ...now, commit, dropped: distinct(dropped) };
  settings.set(historyName("listing", branch), JSON.stringify(stored));
}

/** Whether the main branch names approvers, by the watched repository or the latest record. */
export function mainHasApprovers(settings: SettingTable): boolean {
  const watched = settings.get("approvers");
  return watched === undefined ? storedScope(settings)?.hasApprovers === true : watched !== "null";
}
