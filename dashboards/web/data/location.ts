// Every view and filter lives in the URL.

import { useLocation, useSearchParams } from "wouter";
import { withQuery } from "./api.ts";

export function useParam(name: string): [string, (value: string) => void] {
  const [params, setParams] = useSearchParams();
  const set = (value: string): void =>
    setParams((old) => {
      const next = new URLSearchParams(old);
      if (value === "") next.delete(name);
      else next.set(name, value);
      return next;
    });
  return [params.get(name) ?? "", set];
}

/** This page's address with some parameters replaced. */
export function useHrefWith(): (changed: Record<string, string>) => string {
  const [[path], [params]] = [useLocation(), useSearchParams()];
  return (changed) => withQuery(path, { ...Object.fromEntries(params), ...changed });
}

/** The terms of a filter box, which may be separated by blanks as on the command line. */
export function useFilters(): string {
  const [text] = useParam("q");
  return text.includes(",") ? text : text.trim().split(/\s+/).join(",");
}

export const testPage = (name: string): string => withQuery("/test", { name });
export const reviewPage = (review: string): string => withQuery("/runs", { review });
export const comparePage = (from: string, to: string): string =>
  withQuery("/compare", { from, to });
