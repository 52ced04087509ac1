import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Flake } from "../../../shared/history/flake.ts";
import { describeFlakeState, describeRate, timestamp } from "../../../shared/views/describe.ts";
import { usePages } from "../data/api.ts";
import { testPage, useFilters, useParam } from "../data/location.ts";
import { Trend } from "../parts/charts.tsx";
import { Empty, FilterField, Loaded, Page, Toggle } from "../parts/layout.tsx";
import { LongTable } from "../parts/long-table.tsx";

const head = [
  "Test",
  "Configuration",
  "Runs disturbed",
  "Last 14 days",
  "Rate (95% interval)",
  "Fails with",
  "Last seen",
  "State",
];

export function FlakesPage(): ReactNode {
  const [all] = useParam("all");
  const flakes = usePages(
    "/flakes",
    { filters: useFilters(), all: !!all, limit: 500 },
    (page: { flakes: Flake[]; cursor?: string }) => page.flakes,
    15_000,
  );
  return (
    <Page title="Flakes" aside={<FilterField />}>
      <div className="row toolbar">
        <Toggle name="all" label="Forgiven ones too" />
      </div>
      <Loaded state={flakes}>
        {flakes.items.length === 0 ? (
          <Empty>
            No flake matches. A test appears here once it has disagreed with itself;{" "}
            <code>farm submit --repeat 100 TEST</code> looks for that.
          </Empty>
        ) : (
          <LongTable
            label="Flakes, most disturbing first"
            head={head}
            rows={flakes.items}
            more={flakes.more}
            cells={(flake) => (
              <>
                <th scope="row">
                  <Link href={testPage(flake.name)}>{flake.name}</Link>
                </th>
                <td>{flake.configuration}</td>
                <td>
                  <strong>{flake.disturbed}</strong>
                </td>
                <td>
                  <Trend times={flake.recent} />
                </td>
                <td>{describeRate(flake)}</td>
                <td>
                  {Object.keys(flake.counts)
                    .filter((actual) => actual !== "Pass")
                    .join(", ")}
                </td>
                <td className="muted" title={`First seen ${timestamp(flake.firstSeen)}`}>
                  {timestamp(flake.lastSeen)}
                </td>
                <td className="clipped">{describeFlakeState(flake)}</td>
              </>
            )}
          />
        )}
      </Loaded>
    </Page>
  );
}
