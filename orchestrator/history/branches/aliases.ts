// A configuration may be on record under a short name, or under one that farm.yaml used to have.

import { architectures, type Host } from "../../../shared/configuration/platform.ts";
import type { Tables } from "../../store/store.ts";

export type AliasTables = Tables<"configurations" | "recordings" | "runs">;

interface Aliased {
  configuration: { name: string };
  isAlias(name: string): boolean;
}

/** Where a name leaves out the system or the architecture, it meant those of whoever recorded it. */
function aliasesOf(
  { configurations, recordings, runs }: AliasTables,
  { isAlias }: Aliased,
  host: Host,
): string[] {
  return configurations.names().filter((name) => {
    if (!isAlias(name)) return false;
    const { system, machine } =
      runs.findSubmission(recordings.latestOf(name)?.runId ?? 0)?.host ?? host;
    const says = (word: string): boolean => name.split("-").includes(word);
    return (
      (system === host.system || says(host.system)) &&
      (machine === host.machine || architectures.some(says))
    );
  });
}

/** A recorded run joins the aliases' histories to its own. The caller must hold a transaction. */
export function adoptAliases(
  tables: AliasTables & Tables<"mergeConfigurations">,
  planned: Aliased,
  host: Host,
): void {
  for (const alias of aliasesOf(tables, planned, host))
    tables.mergeConfigurations(alias, planned.configuration.name);
}

/** Until a recorded run has joined the aliases, the name with the latest record speaks for all. */
export function nameOnRecord(tables: AliasTables, planned: Aliased, host: Host): string {
  const latest = (name: string): number =>
    tables.recordings.latestOf(name)?.commit ?? (tables.configurations.find(name) ? 0 : -1);
  return aliasesOf(tables, planned, host).reduce(
    (best, name) => (latest(name) > latest(best) ? name : best),
    planned.configuration.name,
  );
}
