// Says above every page that it is out of date, or that a part of it is missing.

import { useQueryClient } from "@tanstack/react-query";
import { type ReactNode, useCallback, useSyncExternalStore } from "react";
import { timeOfDay } from "../../../shared/views/clock.ts";
import { useSilentSince } from "../data/connection.ts";

export function PageTrouble(): ReactNode {
  const silentSince = useSilentSince();
  const missing = useErrorOfAPart();
  return (
    <aside className="page-trouble" aria-label="Connection" aria-live="assertive">
      {silentSince !== undefined ? (
        <p>
          <strong>This page is out of date.</strong> The farm last answered at{" "}
          {timeOfDay(silentSince)}. The page catches up by itself when the farm is back.
        </p>
      ) : (
        missing && <p>A part of this page is missing or out of date. {missing}</p>
      )}
    </aside>
  );
}

/** A list from `useList` has no place of its own for an error. */
function useErrorOfAPart(): string | undefined {
  const cache = useQueryClient().getQueryCache();
  const subscribe = useCallback((changed: () => void) => cache.subscribe(changed), [cache]);
  return useSyncExternalStore(
    subscribe,
    () =>
      cache.findAll({ type: "active" }).find(({ meta, state }) => meta?.isPart && state.error)
        ?.state.error?.message,
  );
}
