// Tables that are drawn from a list of columns. The first column names its row.

import { useVirtualizer } from "@tanstack/react-virtual";
import { type ReactNode, useEffect, useRef } from "react";

export interface Column<Row> {
  title: ReactNode;
  /** Stands beside each cell on a phone. A title that is plain text needs none. */
  label?: string;
  cell(row: Row): ReactNode;
  className?: string;
  /** The rows come in this order of the column. */
  order?: "descending";
  tooltip?(row: Row): string | undefined;
}

interface Props<Row> {
  label: string;
  columns: Column<Row>[];
  rows: Row[];
}

/** A table that scrolls sideways, by keyboard too. On a phone, each row is a block of its own. */
export function Table<Row>(props: Props<Row> & { keyOf(row: Row): string | number }): ReactNode {
  const { label, columns, rows, keyOf } = props;
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a scrolling region must take the focus.
    <section className="card scroll stacked" aria-label={label} tabIndex={0}>
      <table>
        <thead>
          <tr>{headingsOf(columns)}</tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={keyOf(row)}>{cellsOf(row, columns)}</tr>
          ))}
        </tbody>
      </table>
    </section>
  );
}

/** Only a guess, for the rows that have not been drawn yet. */
const rowHeight = 36;

/** A table that draws only the rows in view, and asks for more as its end comes near. */
export function LongTable<Row>(props: Props<Row> & { loadMore?(): unknown }): ReactNode {
  const { label, columns, rows, loadMore } = props;
  const frame = useRef<HTMLElement>(null);
  const view = useVirtualizer({
    count: rows.length,
    getScrollElement: () => frame.current,
    estimateSize: () => rowHeight,
    overscan: 10,
  });
  const shown = view.getVirtualItems();
  const last = shown.at(-1);
  const nearEnd = (last?.index ?? 0) > rows.length - 100;
  useEffect(() => {
    if (nearEnd) loadMore?.();
  }, [nearEnd, loadMore]);
  const gap = (height: number): ReactNode =>
    height > 0 && (
      <tr className="gap" style={{ height }}>
        <td colSpan={columns.length} />
      </tr>
    );
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a scrolling region must take the focus.
    <section ref={frame} className="card scroll stacked long" aria-label={label} tabIndex={0}>
      <table aria-rowcount={loadMore ? -1 : rows.length + 1}>
        <thead>
          <tr aria-rowindex={1}>{headingsOf(columns)}</tr>
        </thead>
        <tbody>
          {gap(shown[0]?.start ?? 0)}
          {shown.map(({ index }) => (
            <tr key={index} ref={view.measureElement} data-index={index} aria-rowindex={index + 2}>
              {cellsOf(rows[index] as Row, columns)}
            </tr>
          ))}
          {gap(view.getTotalSize() - (last?.end ?? 0))}
        </tbody>
      </table>
    </section>
  );
}

function headingsOf<Row>(columns: Column<Row>[]): ReactNode {
  return columns.map(({ title, order }, at) => (
    <th key={at} scope="col" aria-sort={order}>
      {title}
    </th>
  ));
}

function cellsOf<Row>(row: Row, columns: Column<Row>[]): ReactNode {
  return columns.map(({ title, label, cell, className, tooltip }, at) => {
    const shared = {
      className,
      "data-label": label ?? (typeof title === "string" ? title : undefined),
      title: tooltip?.(row),
      children: cell(row),
    };
    return at === 0 ? <th key={at} scope="row" {...shared} /> : <td key={at} {...shared} />;
  });
}
