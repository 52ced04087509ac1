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

export interface Pages<Page, Item> {
  first?: Page;
  items: Item[];
  isPending: boolean;
  error: Error | null;
  refetch(): unknown;
  /** Present while there are more pages. */
  more?: () => unknown;
}

export function usePages<Page extends { cursor?: string }, Item>(
  path: string,
  query: Query,
  itemsOf: (page: Page) => Item[],
  everyMs: number | false = 5000,
): Pages<Page, Item> {
  const { data, isPending, error, refetch, hasNextPage, fetchNextPage } = useInfiniteQuery({
    queryKey: [path, query, "pages"],
    queryFn: ({ pageParam }) => call<Page>("GET", withQuery(path, { ...query, cursor: pageParam })),
    initialPageParam: "",
    getNextPageParam: ({ cursor }) => cursor,
    placeholderData: keepPreviousData,
    // Refreshing fetches every page again, so it stops once someone has read far down.
    refetchInterval: ({ state }) => ((state.data?.pages.length ?? 0) > 2 ? false : everyMs),
  });
  // biome-ignore lint/correctness/useExhaustiveDependencies: itemsOf only picks a field.
  const items = useMemo(() => data?.pages.flatMap(itemsOf) ?? [], [data]);
  return {
    first: data?.pages[0],
    items,
    isPending,
    error,
    refetch,
    more: hasNextPage ? () => fetchNextPage({ cancelRefetch: false }) : undefined,
  };
}

/** Anything shown may depend on what was changed, so all of it is fetched again. */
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
