import type { ReactNode } from "react";
import { Link, useLocation } from "wouter";
import { count, number } from "../../../shared/text/text.ts";
import type { Comparison } from "../../../shared/views/comparison.ts";
import { usePages } from "../data/api.ts";
import { testPage, useFilters, useHrefWith, useParam } from "../data/location.ts";
import { Transition } from "../parts/badges.tsx";
import { Empty, FilterField, Loaded, Page } from "../parts/layout.tsx";
import { LongTable } from "../parts/long-table.tsx";

export function ComparePage(): ReactNode {
  const [[from], [to]] = [useParam("from"), useParam("to")];
  const [hrefWith, [, navigate]] = [useHrefWith(), useLocation()];
  const filters = useFilters();
  return (
    <Page title="Compare" aside={<FilterField />}>
      <form
        key={`${from} ${to}`}
        className="card row sides"
        onSubmit={(event) => {
          event.preventDefault();
          const given = [...new FormData(event.currentTarget)];
          navigate(
            hrefWith(
              Object.fromEntries(given.map(([name, value]) => [name, String(value).trim()])),
            ),
          );
        }}
      >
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
        // A new key, so that one comparison's rows never stand under another's names.
        <Differences key={`${from} ${to} ${filters}`} query={{ from, to, filters }} />
      ) : (
        <Empty>
          Each side is a commit's hash, a run's number or a configuration. For one configuration of
          a commit or run, write <code>CONFIGURATION@12</code>.
        </Empty>
      )}
    </Page>
  );
}

function Differences({ query }: { query: Record<string, string> }): ReactNode {
  const pages = usePages(
    "/compare",
    { ...query, limit: 5000 },
    (page: Comparison & { cursor?: string }) => page.differences,
    false,
  );
  const { first, items, more } = pages;
  return (
    <Loaded state={pages}>
      {first && (
        <>
          <p role="status">
            From {first.from} to {first.to}: <strong>{number(first.differing)} different</strong> of{" "}
            {count(first.compared, "case")}. <span className="muted">{first.notes.join(" ")}</span>
          </p>
          {items.length > 0 && (
            <LongTable
              label="Differences"
              head={["Test", "Difference", "Configuration"]}
              rows={items}
              more={more}
              cells={({ name, configuration, from, to, uncertain, flaky }) => (
                <>
                  <th scope="row" title={name}>
                    <Link href={testPage(name)}>{name}</Link>
                  </th>
                  <td>
                    <Transition before={from || "none"} after={to || "none"} />
                    {flaky && <span className="muted"> flaky</span>}
                    {uncertain && <span className="muted"> not run at one of the commits</span>}
                  </td>
                  <td>{configuration}</td>
                </>
              )}
            />
          )}
        </>
      )}
    </Loaded>
  );
}
