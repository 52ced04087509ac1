import type { ReactNode } from "react";
import { Link } from "wouter";
import { count, number } from "../../../shared/text/text.ts";
import {
  type Column,
  foldersTo,
  type ResultTree,
  type TreeCell,
} from "../../../shared/views/result-tree.ts";
import { usePages } from "../data/api.ts";
import { testPage, useFilters, useHrefWith, useParam } from "../data/location.ts";
import { Actual, Badge } from "../parts/badges.tsx";
import { Empty, Field, FilterField, Loaded, Page, Toggle } from "../parts/layout.tsx";
import { LongTable } from "../parts/long-table.tsx";

export function ResultsPage(): ReactNode {
  const [[flaky], [differs], [at]] = [useParam("flaky"), useParam("differs"), useParam("at")];
  const [[folder], [columns]] = [useParam("folder"), useParam("columns")];
  const hrefWith = useHrefWith();
  const query = { folder, columns, filters: useFilters(), flaky: !!flaky, differs: !!differs, at };
  const tree = usePages(
    "/tree",
    { ...query, limit: 5000 },
    (page: ResultTree) => page.rows,
    30_000,
  );
  const { first, items, more } = tree;
  const headOf = ({ name, size }: Column): ReactNode =>
    size === 1 ? (
      name
    ) : (
      <>
        <Link href={hrefWith({ columns: name })}>{name}…</Link>
        <div>{size} configurations</div>
      </>
    );
  return (
    <Page title="Results" aside={<FilterField />}>
      <div className="row toolbar">
        <Toggle name="flaky" label="Flaky" />
        <Toggle name="differs" label="Differs between configurations" />
        <Field name="at" label="At commit" hint="At commit…" />
        <span className="muted push" role="status">
          {count(first?.all.tests ?? 0, "test")}
        </span>
      </div>
      <div className="row toolbar">
        <Trail label="Tests" param="folder" steps={foldersTo(folder)} />
        {columns && <Trail label="Configurations" param="columns" steps={wordsTo(columns)} />}
      </div>
      <Loaded state={tree}>
        {!first || items.length === 0 ? (
          <Empty>
            No status matches. Widen the filter, or record some with{" "}
            <code>farm submit --record</code>.
          </Empty>
        ) : (
          <LongTable
            key={folder}
            label="Passing tests in each folder and configuration"
            head={["Folder or test", ...first.columns.map(headOf)]}
            rows={[{ name: "", isFolder: false, ...first.all }, ...items]}
            more={more}
            cells={({ name, isFolder, cells }) => (
              <>
                <th scope="row" className="clipped" title={name}>
                  {name === "" ? (
                    <strong>All</strong>
                  ) : (
                    <Link href={isFolder ? hrefWith({ folder: name }) : testPage(name)}>
                      {name.startsWith(folder) ? name.slice(folder.length) : name}
                    </Link>
                  )}
                </th>
                {cells.map((cell, index) => (
                  <td key={index}>
                    <Counts cell={cell} isTest={!isFolder && name !== ""} />
                  </td>
                ))}
              </>
            )}
          />
        )}
      </Loaded>
    </Page>
  );
}

const wordsTo = (start: string): string[] =>
  [...start.matchAll(/-/g)].map(({ index }) => start.slice(0, index + 1));

/** Each step is the one before it and a little more. */
function Trail({
  label,
  param,
  steps,
}: {
  label: string;
  param: string;
  steps: string[];
}): ReactNode {
  const hrefWith = useHrefWith();
  return (
    <ol className="trail" aria-label={label}>
      {["", ...steps].map((step, at, all) => {
        const text = step.slice(all[at - 1]?.length) || `All ${label.toLowerCase()}`;
        return (
          <li key={step}>
            {at === steps.length ? (
              <strong>{text}</strong>
            ) : (
              <Link href={hrefWith({ [param]: step })}>{text}</Link>
            )}
          </li>
        );
      })}
    </ol>
  );
}

function Counts({ cell, isTest }: { cell: TreeCell; isTest: boolean }): ReactNode {
  const { passed, total, flaky, actual } = cell;
  if (total === 0) return null;
  if (isTest && actual) return <Actual actual={actual} flaky={flaky > 0} />;
  return (
    <Badge tone={passed === 0 ? "bad" : passed < total || flaky > 0 ? "warn" : "good"}>
      {number(passed)} / {number(total)}
      {flaky > 0 && `, ${number(flaky)} flaky`}
    </Badge>
  );
}
