// Notices when the farm stops answering, so that no page passes old data off as live.

import { useQuery, useQueryClient } from "@tanstack/react-query";
import { createContext, useContext, useEffect } from "react";
import { call } from "./api.ts";

const everyMs = 2000;
/** A frozen farm accepts a request and never answers it. */
const patienceMs = 5000;

/** The time of the farm's last answer, while it gives none. */
export const SilenceContext = createContext<number | undefined>(undefined);

export function useWatchedSilence(): number | undefined {
  const client = useQueryClient();
  const { isError, dataUpdatedAt, errorUpdateCount } = useQuery({
    queryKey: ["/alive"],
    queryFn: () => call("GET", "/alive", undefined, patienceMs),
    refetchInterval: everyMs,
    initialData: {},
  });
  const isBack = !isError && errorUpdateCount > 0;
  useEffect(() => {
    if (isBack) void client.invalidateQueries();
  }, [isBack, client]);
  return isError ? dataUpdatedAt : undefined;
}

export function useSilentSince(): number | undefined {
  return useContext(SilenceContext);
}

/** The time for clocks on a page. It stands still while the farm is silent. */
export function useNow(): number {
  return useSilentSince() ?? Date.now();
}
