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

/** The terms of a filter box, which blanks may separate too. One without a tag finds any part of a name. */
export function useFilters(): string {
  const [text] = useParam("q");
  const terms = text.split(text.includes(",") ? "," : /\s+/).map((term) => term.trim());
  return terms
    .filter(Boolean)
    .map((term) => (/^([a-z]+:(?!:)|\*)/.test(term) ? term : `*${term}`))
    .join(",");
}

export const testPage = (name: string): string => withQuery("/test", { name });
export const reviewPage = (review: string): string => withQuery("/runs", { review });
export const comparePage = (from: string, to: string): string =>
  withQuery("/compare", { from, to });
