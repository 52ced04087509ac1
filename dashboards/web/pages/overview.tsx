import type { ReactNode } from "react";
import { Link } from "wouter";
import type { ChangeGroup } from "../../../shared/history/history.ts";
import { count } from "../../../shared/text/text.ts";
import { headlineOf } from "../../../shared/views/main-state.ts";
import type { Overview, OverviewCommit } from "../../../shared/views/views.ts";
import { useApi, usePages, withQuery } from "../data/api.ts";
import { useSilentSince } from "../data/connection.ts";
import { useFilters, useParam } from "../data/location.ts";
import { Command } from "../parts/command.tsx";
import { CommitTable } from "../parts/commit-table.tsx";
import { GroupCard } from "../parts/group-card.tsx";
import { Empty, FilterField, Loaded, Page, ShowMore } from "../parts/layout.tsx";
import { NoticeTroubles } from "../parts/notice-trouble.tsx";
import { MainSlowdowns } from "../parts/slowdowns.tsx";
import { TrybotTrouble } from "../parts/trybot-trouble.tsx";

export function OverviewPage(): ReactNode {
  const filters = useFilters();
  const pages = usePages<OverviewCommit, Overview>("/overview", "commits", { filters, limit: 30 });
  const { first, items, loadMore } = pages;
  return (
    <Page title="Overview" aside={<FilterField />}>
      <TrybotTrouble />
      <NoticeTroubles />
      <Loaded state={pages}>
        {first && (first.configurations.length > 0 || first.unreadable) ? (
          <>
            <Headline overview={first} isOld={pages.error !== null} />
            {first.unreadable && (
              <p className="error">
                <code>{first.unreadable.message}</code>{" "}
                <Link href={`/runs/${first.unreadable.runId}`}>Open the run</Link>
              </p>
            )}
            <WorkersFaults overview={first} />
            {first.configurations.some(({ unapproved }) => unapproved > 0) && (
              <Unapproved filters={filters} />
            )}
            {first.configurations.some((each) => each.unacceptedSlowdowns) && <MainSlowdowns />}
            {items.length > 0 && (
              <>
                <h2>Commits</h2>
                <CommitTable commits={items} configurations={first.configurations} />
              </>
            )}
            <ShowMore load={loadMore} />
          </>
        ) : (
          <Empty>
            {first?.hidden.configurations ? (
              "Nothing matches the filter."
            ) : (
              <>
                Nothing is recorded yet. Run <Command verb="submit" flags={["--record"]} />, or
                start the farm with <code>--repo</code>.
              </>
            )}
          </Empty>
        )}
      </Loaded>
    </Page>
  );
}

const looks = { green: ["good", "✓"], red: ["bad", "✕"], unknown: ["plain", "–"] } as const;

function Headline({ overview, isOld }: { overview: Overview; isOld: boolean }): ReactNode {
  const { configurations, hidden, unreadable } = overview;
  const isSilent = useSilentSince() !== undefined;
  const { state, text, caveats } = headlineOf(configurations, hidden, unreadable !== undefined);
  const [tone, sign] = looks[state];
  return (
    <div className={`verdict ${tone}`} role="status">
      <span aria-hidden="true">{sign}</span> {(isSilent || isOld) && "Last known: "}
      {text}
      {caveats.length > 0 && <p>{caveats.join(" ")}</p>}
    </div>
  );
}

const shownBuilds = 5;

/** A build that fails by the workers' fault is no change, and so has no card. */
function WorkersFaults({ overview }: { overview: Overview }): ReactNode {
  const failed = overview.configurations.flatMap(({ failedBuild }) =>
    failedBuild?.cause === "workers" ? failedBuild : [],
  );
  return (
    <>
      {failed.slice(0, shownBuilds).map(({ configuration, message, runId }) => (
        <p key={configuration} className="error">
          The workers cannot build {configuration}: <code>{message}</code>{" "}
          <Link href={`/runs/${runId}`}>Read the build's log</Link>
        </p>
      ))}
      {failed.length > shownBuilds && (
        <p className="error">Nor can they build {count(failed.length - shownBuilds, "other")}.</p>
      )}
    </>
  );
}

const shownGroups = 10;

function Unapproved({ filters }: { filters: string }): ReactNode {
  const [q] = useParam("q");
  const query = { state: "unapproved", filters, limit: shownGroups, counted: true };
  const state = useApi<{ groups: ChangeGroup[]; total: number }>("/changes", query);
  const { groups = [], total = 0 } = state.data ?? {};
  return (
    <Loaded state={state}>
      {groups.length === 0 && filters && <Empty>No unapproved change matches the filter.</Empty>}
      {groups.map((group) => (
        <GroupCard key={group.first.id} group={group} />
      ))}
      {total > groups.length && (
        <p className="empty">
          These are the newest {groups.length} of {count(total, "group")} of unapproved changes.{" "}
          <Link href={withQuery("/changes", { state: "unapproved", q })}>See them all</Link>
        </p>
      )}
    </Loaded>
  );
}
