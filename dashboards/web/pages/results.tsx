import { type ReactNode, useMemo } from "react";
import { Link } from "wouter";
import { distinct, groupBy } from "../../../core/groups.ts";
import type { CaseStatus } from "../../../core/history.ts";
import { count } from "../../../core/text.ts";
import { usePages } from "../data/api.ts";
import { testPage, useFilters, useParam } from "../data/location.ts";
import { Actual } from "../parts/badges.tsx";
import { Empty, Field, FilterField, Loaded, Page, Toggle } from "../parts/layout.tsx";
import { LongTable } from "../parts/long-table.tsx";

export function ResultsPage(): ReactNode {
  const [[flaky], [differs], [at]] = [useParam("flaky"), useParam("differs"), useParam("at")];
  const query = { filters: useFilters(), flaky: !!flaky, differs: !!differs, at, limit: 5000 };
  const statuses = usePages(
    "/statuses",
    query,
    (page: { statuses: CaseStatus[]; cursor?: string }) => page.statuses,
    15_000,
  );
  const { items, more } = statuses;
  const tests = useMemo(() => [...groupBy(items, ({ name }) => name)], [items]);
  const configurations = useMemo(
    () => distinct(items.map(({ configuration }) => configuration)).sort(),
    [items],
  );
  return (
    <Page title="Results" aside={<FilterField />}>
      <div className="row toolbar">
        <Toggle name="flaky" label="Flaky" />
        <Toggle name="differs" label="Differs between configurations" />
        <Field name="at" label="At commit" hint="At commit…" />
        <span className="muted push" role="status">
          {count(tests.length, "test")}
          {more && " so far"}
        </span>
      </div>
      <Loaded state={statuses}>
        {tests.length === 0 ? (
          <Empty>
            No status matches. Widen the filter, or record some with{" "}
            <code>farm submit --record</code>.
          </Empty>
        ) : (
          <LongTable
            label="Tests against configurations"
            head={["Test", ...configurations]}
            rows={tests}
            more={more}
            cells={([name, own]) => {
              const byConfiguration = new Map(own.map((status) => [status.configuration, status]));
              return (
                <>
                  <th scope="row" className="clipped" title={name}>
                    <Link href={testPage(name)}>{name}</Link>
                  </th>
                  {configurations.map((each) => (
                    <td key={each}>
                      {byConfiguration.has(each) && (
                        <Actual {...(byConfiguration.get(each) as CaseStatus)} />
                      )}
                    </td>
                  ))}
                </>
              );
            }}
          />
        )}
      </Loaded>
    </Page>
  );
}
