import type { ReactNode } from "react";
import { Link } from "wouter";
import type { FlakeView } from "../../../shared/history/flake-past.ts";
import { describeFlakeState, timestamp } from "../../../shared/views/describe.ts";
import {
  describePresentRate,
  describeTrend,
  summariseOrigin,
} from "../../../shared/views/describe-flakes.ts";
import { nameActual } from "../../../shared/views/describe-results.ts";
import { usePages } from "../data/api.ts";
import { testPage, useParam } from "../data/location.ts";
import { Trend } from "../parts/charts.tsx";
import { Command } from "../parts/command.tsx";
import { Origin, RateChange } from "../parts/flake-past.tsx";
import { IssueAction } from "../parts/follow-up.tsx";
import { Empty, FilterField, Loaded, Page, Toggle } from "../parts/layout.tsx";
import { MineToggle, Owners, useFiltersWithMine, WhoIsMe } from "../parts/owners.tsx";
import { type Column, LongTable } from "../parts/table.tsx";

const owners: Column<FlakeView> = {
  title: "Owners",
  cell: (flake) => <Owners owners={flake.owners} few={1} />,
};

const withDetail = (main: ReactNode, detail: ReactNode): ReactNode => (
  <>
    {main} <div className="muted">{detail}</div>
  </>
);

const columns: Column<FlakeView>[] = [
  {
    title: "Test",
    cell: ({ name, configuration }) =>
      withDetail(<Link href={testPage(name)}>{name}</Link>, configuration),
  },
  owners,
  {
    title: "Rate (95% interval)",
    cell: (flake) =>
      withDetail(describePresentRate(flake), failuresOf(flake).map(nameActual).join(", ")),
  },
  {
    title: "Brought by, and trend",
    tooltip: ({ origin, trend }) =>
      [origin && summariseOrigin(origin), trend && describeTrend(trend)].filter(Boolean).join("\n"),
    cell: ({ origin, trend }) =>
      withDetail(<Origin origin={origin} />, <RateChange trend={trend} />),
  },
  { title: "Runs affected", cell: (flake) => <strong>{flake.disturbed}</strong> },
  { title: "Last 14 days", cell: (flake) => <Trend times={flake.recent} /> },
  {
    title: "State",
    className: "clipped",
    tooltip: (flake) => `First seen ${timestamp(flake.firstSeen)}`,
    cell: (flake) => withDetail(describeFlakeState(flake), `seen ${timestamp(flake.lastSeen)}`),
  },
  {
    title: "Issue",
    cell: ({ name, issue }) => <IssueAction subject={{ flake: name }} issue={issue} />,
  },
];

function failuresOf({ counts }: FlakeView): string[] {
  return Object.keys(counts).filter((actual) => actual !== "Pass");
}

export function FlakesPage(): ReactNode {
  const [all] = useParam("all");
  const query = { filters: useFiltersWithMine(), all: !!all, limit: 500 };
  const flakes = usePages<FlakeView>("/flakes", "flakes", query, 15_000);
  const hasOwners = flakes.items.some((flake) => flake.owners?.length);
  return (
    <Page title="Flakes" aside={<FilterField />}>
      <div className="row toolbar">
        <MineToggle />
        <Toggle name="all" label="Also those that are steady again" />
      </div>
      <Loaded state={flakes}>
        {flakes.items.length === 0 ? (
          <Empty>
            No flake matches. A test appears here once it has both passed and failed with the same
            files; <Command verb="submit" operands={["TEST"]} flags={["--repeat", "100"]} /> looks
            for that.
            <WhoIsMe />
          </Empty>
        ) : (
          <LongTable
            label="Flakes, by the runs that each has affected"
            columns={columns.filter((column) => hasOwners || column !== owners)}
            rows={flakes.items}
            loadMore={flakes.loadMore}
          />
        )}
      </Loaded>
    </Page>
  );
}
