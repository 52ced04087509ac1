import { useQueryClient } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { Link, useLocation } from "wouter";
import { count, number } from "../../../shared/text/text.ts";
import type { Comparison, Difference } from "../../../shared/views/comparison.ts";
import { usePages } from "../data/api.ts";
import { testPage, useFilters, useHrefWith, useParam } from "../data/location.ts";
import { Sides } from "../parts/badges.tsx";
import { Empty, FilterField, Loaded, Page, withFormData } from "../parts/layout.tsx";
import { type Column, LongTable } from "../parts/table.tsx";

export function ComparePage(): ReactNode {
  const [[from], [to]] = [useParam("from"), useParam("to")];
  const [hrefWith, [, navigate]] = [useHrefWith(), useLocation()];
  const filters = useFilters();
  const client = useQueryClient();
  const compare = withFormData((form) => {
    const side = (name: string): string => String(form.get(name)).trim();
    navigate(hrefWith({ from: side("from"), to: side("to") }));
    // A side such as "latest" may have moved, so the same question is asked again too.
    void client.resetQueries({ queryKey: ["/compare"] });
  });
  return (
    <Page title="Compare" aside={<FilterField />}>
      <form key={`${from} ${to}`} className="card row sides" onSubmit={compare}>
        <label>
          From <input name="from" required defaultValue={from} />
        </label>
        <label>
          To <input name="to" required defaultValue={to} />
        </label>
        <button type="submit" className="primary">
          Compare
        </button>
        {from && to && <Link href={hrefWith({ from: to, to: from })}>Swap</Link>}
      </form>
      {from && to ? (
        <Differences from={from} to={to} filters={filters} />
      ) : (
        <Empty>
          Each side is a commit's hash, a run's number or a configuration. For one configuration of
          a commit or run, write <code>CONFIGURATION@12</code>.
        </Empty>
      )}
    </Page>
  );
}

const columns: Column<Difference>[] = [
  {
    title: "Test",
    tooltip: ({ name }) => name,
    cell: ({ name }) => <Link href={testPage(name)}>{name}</Link>,
  },
  {
    title: "Difference",
    cell: ({ from, to, uncertain, flaky }) => (
      <>
        <Sides from={from} to={to} />
        {flaky && <span className="muted"> flaky</span>}
        {uncertain && <span className="muted"> not run at one of the commits</span>}
      </>
    ),
  },
  { title: "Configuration", cell: ({ configuration }) => configuration },
];

function Differences(sides: { from: string; to: string; filters: string }): ReactNode {
  const query = { ...sides, limit: 5000 };
  const pages = usePages<Difference, Comparison>("/compare", "differences", query, false);
  const { first, items, loadMore } = pages;
  return (
    <Loaded state={pages}>
      {first && (
        <>
          <p role="status">
            From {first.from} to {first.to}: <strong>{number(first.differing)} different</strong> of{" "}
            {count(first.compared, "result")}.{" "}
            <span className="muted">{first.notes.join(" ")}</span>
          </p>
          {items.length > 0 && (
            <LongTable label="Differences" columns={columns} rows={items} loadMore={loadMore} />
          )}
        </>
      )}
    </Loaded>
  );
}
