// The main branch names the `prepare` step, since that may be given the network.

import { isDeepStrictEqual } from "node:util";
import { type Caller, Forbidden, hasRole } from "../../../shared/access/roles.ts";
import type { PrepareStep } from "../../../shared/jobs/build.ts";
import type { SettingTable } from "../../store/tables/setting-table.ts";

const maxRemembered = 20;

function namedByMain(settings: SettingTable): PrepareStep[] {
  return settings.parsed<PrepareStep[]>("prepareSteps") ?? [];
}

/** Earlier steps stay, for bisections and for reviews that started from them. */
export function noteMainsPrepareStep(settings: SettingTable, step: PrepareStep): void {
  const others = namedByMain(settings).filter((each) => !isDeepStrictEqual(each, step));
  settings.set("prepareSteps", JSON.stringify([step, ...others].slice(0, maxRemembered)));
}

export function requireMainsPrepareStep(
  settings: SettingTable,
  caller: Caller,
  step: PrepareStep,
): void {
  if (
    hasRole(caller, "record") ||
    namedByMain(settings).some((each) => isDeepStrictEqual(each, step))
  )
    return;
  throw new Forbidden(
    "The farm runs only a `prepare` step that it has recorded on the main branch. Land this one first, " +
      "or run it in your checkout, so that what it creates is sent along.",
  );
}
