import type { ReactNode } from "react";
import { Link } from "wouter";
import { someOf } from "../../../shared/text/text.ts";
import type { Overview } from "../../../shared/views/views.ts";
import { useApi } from "../data/api.ts";

/** For pages of recorded results, which stay as they were while no test can run on main. */
export function UntestedMain(): ReactNode {
  const { configurations = [], unreadable } =
    useApi<Overview>("/overview", { limit: 1 }, 15_000).data ?? {};
  const unbuilt = configurations.filter(({ failedBuild }) => failedBuild).map(({ name }) => name);
  if (!unreadable && unbuilt.length === 0) return null;
  return (
    <p className="error">
      <Link href="/">Main is broken</Link>
      {!unreadable && ` in ${someOf(unbuilt)}`}, so its results here are from an earlier commit.
    </p>
  );
}
