// Talks to the farm's HTTP API.

import {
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

/** A proxy gives these in place of a farm that is down. */
const gatewayStatuses = [502, 503, 504];

function noAnswer(method: string): ApiError {
  const advice =
    method === "GET"
      ? "Check that it is running."
      : "This may not have happened, so try again when the farm is back.";
  return new ApiError(`The farm does not answer. ${advice}`, 0);
}

export async function call<T>(
  method: string,
  path: string,
  body?: object,
  patienceMs = 120_000,
): Promise<T> {
  const init = body && {
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  };
  const signal = AbortSignal.timeout(patienceMs);
  const response = await fetch(`/api${path}`, { method, ...init, signal }).catch(() => undefined);
  const answer = await response?.json().catch(() => undefined);
  if (response?.ok && answer) return answer as T;
  if (!response || response.ok || (!answer?.error && gatewayStatuses.includes(response.status)))
    throw noAnswer(method);
  throw new ApiError(answer?.error ?? `The farm answered ${response.status}.`, response.status);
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

/** The list in one field of an answer. It is empty until the answer has come, and `PageTrouble` shows its error. */
export function useList<Item>(path: string, field: string, query?: Query, everyMs?: false): Item[] {
  const { data } = useQuery({
    queryKey: [path, query, "list"],
    queryFn: () => call<Record<string, Item[]>>("GET", withQuery(path, query)),
    refetchInterval: everyMs ?? 5000,
    meta: { isPart: true },
  });
  return data?.[field] ?? [];
}

/** Gathers the lists that the pages of an answer hold in `field`. */
export function usePages<Item, Page = Record<string, Item[]>>(
  path: string,
  field: keyof Page,
  query: Query,
  everyMs: number | false = 5000,
) {
  // Refreshing fetches every page again, so it stops once someone has read far down.
  const refreshMs = (pages: unknown[] = []): number | false => pages.length <= 2 && everyMs;
  const state = useInfiniteQuery({
    queryKey: [path, query, "pages"],
    queryFn: ({ pageParam }) =>
      call<Page & { cursor?: string }>("GET", withQuery(path, { ...query, cursor: pageParam })),
    initialPageParam: "",
    getNextPageParam: ({ cursor }) => cursor,
    refetchInterval: (each) => refreshMs(each.state.data?.pages),
  });
  const { data, dataUpdatedAt, isPending, error, refetch, hasNextPage, fetchNextPage } = state;
  const items = useMemo(
    () => data?.pages.flatMap((page) => page[field] as Item[]) ?? [],
    [data, field],
  );
  const loadMore = hasNextPage ? () => fetchNextPage({ cancelRefetch: false }) : undefined;
  const isStill = refreshMs(data?.pages) === false;
  return {
    first: data?.pages[0],
    items,
    dataUpdatedAt,
    isStill,
    isPending,
    error,
    refetch,
    loadMore,
  };
}

type Action<Answer> = UseMutationResult<Answer, Error, object | undefined> & {
  /** Gives no answer if the action fails, and `error` then says why. It settles even if its component is gone. */
  attempt(body: object): Promise<Answer | undefined>;
};

/** Anything shown may depend on what was changed, so everything is fetched again. */
export function useAction<Answer = object>(path: string, method = "POST"): Action<Answer> {
  const client = useQueryClient();
  const mutation = useMutation<Answer, Error, object | undefined>({
    mutationFn: (body) => call<Answer>(method, path, body),
    onSuccess: () => client.invalidateQueries(),
  });
  return { ...mutation, attempt: (body) => mutation.mutateAsync(body).catch(() => undefined) };
}
