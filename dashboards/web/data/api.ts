// Talks to the farm's HTTP API.

import {
  keepPreviousData,
  type UseMutationResult,
  type UseQueryResult,
  useInfiniteQuery,
  useMutation,
  useQuery,
  useQueryClient,
} from "@tanstack/react-query";
import { useMemo } from "react";

export class ApiError extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

export type Query = Record<string, string | number | boolean | undefined>;

export function withQuery(path: string, query: Query = {}): string {
  const given = Object.entries(query).filter(
    ([, value]) => value !== undefined && value !== "" && value !== false,
  );
  return given.length === 0
    ? path
    : `${path}?${new URLSearchParams(given.map(([name, value]) => [name, String(value)]))}`;
}

export async function call<T>(method: string, path: string, body?: object): Promise<T> {
  const init = body && {
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  };
  const response = await fetch(`/api${path}`, {
    method,
    ...init,
    signal: AbortSignal.timeout(120_000),
  }).catch(() => {
    throw new ApiError("The farm does not answer. Check that it is running.", 0);
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok)
    throw new ApiError(answer.error ?? `The farm answered ${response.status}.`, response.status);
  return answer as T;
}

/** `everyMs` may depend on the last answer. False stops the refreshing. */
export function useApi<T>(
  path: string,
  query?: Query,
  everyMs: number | false | ((last?: T) => number | false) = 5000,
): UseQueryResult<T> {
  return useQuery<T>({
    queryKey: [path, query],
    queryFn: () => call<T>("GET", withQuery(path, query)),
    refetchInterval: ({ state }) => (typeof everyMs === "function" ? everyMs(state.data) : everyMs),
  });
}

/** The list in one field of an answer. The list is empty until the answer has come. */
export function useList<Item>(path: string, field: string, query?: Query, everyMs?: false): Item[] {
  return useApi<Record<string, Item[]>>(path, query, everyMs).data?.[field] ?? [];
}

/** Gathers the lists that the pages of an answer hold in `field`. */
export function usePages<Item, Page = Record<string, Item[]>>(
  path: string,
  field: keyof Page,
  query: Query,
  everyMs: number | false = 5000,
) {
  const { data, isPending, error, refetch, hasNextPage, fetchNextPage } = useInfiniteQuery({
    queryKey: [path, query, "pages"],
    queryFn: ({ pageParam }) =>
      call<Page & { cursor?: string }>("GET", withQuery(path, { ...query, cursor: pageParam })),
    initialPageParam: "",
    getNextPageParam: ({ cursor }) => cursor,
    placeholderData: keepPreviousData,
    // Refreshing fetches every page again, so it stops once someone has read far down.
    refetchInterval: ({ state }) => ((state.data?.pages.length ?? 0) > 2 ? false : everyMs),
  });
  const items = useMemo(
    () => data?.pages.flatMap((page) => page[field] as Item[]) ?? [],
    [data, field],
  );
  const loadMore = hasNextPage ? () => fetchNextPage({ cancelRefetch: false }) : undefined;
  return { first: data?.pages[0], items, isPending, error, refetch, loadMore };
}

/** Anything shown may depend on what was changed, so everything is fetched again. */
export function useAction<Answer = object>(
  path: string,
  method = "POST",
): UseMutationResult<Answer, Error, object | undefined> {
  const client = useQueryClient();
  return useMutation({
    mutationFn: (body) => call<Answer>(method, path, body),
    onSuccess: () => client.invalidateQueries(),
  });
}
