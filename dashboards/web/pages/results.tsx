import type { ReactNode } from "react";
import { Link } from "wouter";
import { count, number } from "../../../shared/text/text.ts";
import { foldersTo, type ResultTree, type TreeRow } from "../../../shared/views/result-tree.ts";
import { usePages } from "../data/api.ts";
import { testPage, useFilters, useHrefWith, useParam } from "../data/location.ts";
import { ActualBadge, Badge } from "../parts/badges.tsx";
import { Command } from "../parts/command.tsx";
import { Empty, FilterField, Loaded, Page, SearchField, Toggle } from "../parts/layout.tsx";
import { type Column, LongTable } from "../parts/table.tsx";
import { UntestedMain } from "../parts/untested-main.tsx";

export function ResultsPage(): ReactNode {
  const [[flaky], [differs], [at]] = [useParam("flaky"), useParam("differs"), useParam("at")];
  const [[folder], [columns]] = [useParam("folder"), useParam("columns")];
  const hrefWith = useHrefWith();
  const query = { folder, columns, filters: useFilters(), flaky: !!flaky, differs: !!differs, at };
  const tree = usePages<TreeRow, ResultTree>("/tree", "rows", { ...query, limit: 5000 }, 30_000);
  const { first, items, loadMore } = tree;
  const nameColumn: Column<TreeRow> = {
    title: "Folder or test",
    className: "clipped",
    tooltip: ({ name }) => name,
    cell: ({ name, isFolder }) =>
      name === "" ? (
        <strong>All</strong>
      ) : (
        <Link href={isFolder ? hrefWith({ folder: name }) : testPage(name)}>
          {name.startsWith(folder) ? name.slice(folder.length) : name}
        </Link>
      ),
  };
  const countColumns = (first?.columns ?? []).map(({ name, size }, index) => ({
    title:
      size === 1 ? (
        name
      ) : (
        <>
          <Link href={hrefWith({ columns: name })}>{name}…</Link>
          <div>{size} configurations</div>
        </>
      ),
    label: size === 1 ? name : `${name}…`,
    cell: (row: TreeRow) => <Counts row={row} index={index} />,
  }));
  return (
    <Page title="Results" aside={<FilterField />}>
      <div className="row toolbar">
        <Toggle name="flaky" label="Flaky" />
        <Toggle name="differs" label="Differs between configurations" />
        <SearchField name="at" label="At commit" hint="At commit…" />
        <span className="muted push" role="status">
          {first && count(first.all.tests, "test")}
        </span>
      </div>
      <div className="row toolbar">
        <Breadcrumbs label="Tests" param="folder" steps={foldersTo(folder)} />
        {columns && (
          <Breadcrumbs label="Configurations" param="columns" steps={prefixesOf(columns)} />
        )}
      </div>
      {!at && <UntestedMain />}
      <Loaded state={tree}>
        {!first || items.length === 0 ? (
          <Empty>
            No recorded result matches. Widen the filter, or record some with{" "}
            <Command verb="submit" flags={["--record"]} />.
          </Empty>
        ) : (
          <LongTable
            key={folder}
            label="Passing tests in each folder and configuration"
            columns={[nameColumn, ...countColumns]}
            rows={[{ name: "", isFolder: false, ...first.all }, ...items]}
            loadMore={loadMore}
          />
        )}
      </Loaded>
    </Page>
  );
}

const prefixesOf = (start: string): string[] =>
  [...start.matchAll(/-/g)].map(({ index }) => start.slice(0, index + 1));

type BreadcrumbsProps = { label: string; param: string; steps: string[] };

/** Each step begins with the step before it, and only the rest of its text is shown. */
function Breadcrumbs({ label, param, steps }: BreadcrumbsProps): ReactNode {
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

function Counts({ row, index }: { row: TreeRow; index: number }): ReactNode {
  const { passed = 0, total = 0, flaky = 0, actual } = row.cells[index] ?? {};
  if (total === 0) return null;
  const isTest = !row.isFolder && row.name !== "";
  if (isTest && actual) return <ActualBadge actual={actual} flaky={flaky > 0} />;
  return (
    <Badge tone={passed === 0 ? "bad" : passed < total || flaky > 0 ? "warn" : "good"}>
      {number(passed)} / {number(total)}
      {flaky > 0 && `, ${number(flaky)} flaky`}
    </Badge>
  );
}
