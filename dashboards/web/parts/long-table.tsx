// A table that draws only the rows in view, and asks for more as its end comes near.

import { useVirtualizer } from "@tanstack/react-virtual";
import { type ReactNode, useEffect, useRef } from "react";

const rowHeight = 36;

interface Props<Row> {
  label: string;
  head: ReactNode[];
  rows: Row[];
  cells(row: Row): ReactNode;
  more?: () => unknown;
}

export function LongTable<Row>({ label, head, rows, cells, more }: Props<Row>): ReactNode {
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
    if (nearEnd) more?.();
  }, [nearEnd, more]);
  const gap = (height: number): ReactNode =>
    height > 0 && (
      <tr className="gap" style={{ height }}>
        <td colSpan={head.length} />
      </tr>
    );
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a scrolling region must take the focus.
    <section ref={frame} className="card scroll long" aria-label={label} tabIndex={0}>
      <table aria-rowcount={more ? -1 : rows.length + 1}>
        <thead>
          <tr aria-rowindex={1}>
            {head.map((title, at) => (
              <th key={at} scope="col">
                {title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {gap(shown[0]?.start ?? 0)}
          {shown.map(({ index }) => (
            <tr key={index} aria-rowindex={index + 2} style={{ height: rowHeight }}>
              {cells(rows[index] as Row)}
            </tr>
          ))}
          {gap(view.getTotalSize() - (last?.end ?? 0))}
        </tbody>
      </table>
    </section>
  );
}
