// Charts, drawn by uPlot. Each has a label that says the same for people who cannot see it.

import { type ReactNode, useEffect, useRef } from "react";
import UPlot from "uplot";
import { sum } from "../../../shared/collections/groups.ts";
import type { TimedRate } from "../../../shared/history/flake-past.ts";
import { shareOf } from "../../../shared/history/flake-rates.ts";
import { wilsonInterval } from "../../../shared/history/statistics.ts";
import { percent, timestamp } from "../../../shared/views/describe.ts";

interface ChartProps {
  label: string;
  height: number;
  data: UPlot.AlignedData;
  options(colour: (name: string) => string): Omit<UPlot.Options, "width" | "height">;
}

function Chart({ label, height, data, options }: ChartProps): ReactNode {
  const frame = useRef<HTMLDivElement>(null);
  const content = JSON.stringify(data);
  // biome-ignore lint/correctness/useExhaustiveDependencies: only new numbers redraw the chart.
  useEffect(() => {
    const element = frame.current as HTMLDivElement;
    const colour = (name: string): string => getComputedStyle(element).getPropertyValue(name);
    const size = () => ({ width: element.clientWidth, height });
    const plot = new UPlot({ ...options(colour), ...size() }, data, element);
    const resizing = new ResizeObserver(() => plot.setSize(size()));
    resizing.observe(element);
    return () => {
      resizing.disconnect();
      plot.destroy();
    };
  }, [content, height]);
  return <div ref={frame} className="chart" role="img" aria-label={label} />;
}

function plainAxis(colour: (name: string) => string): UPlot.Axis {
  const grid = { stroke: colour("--line"), width: 1 };
  return { stroke: colour("--muted"), grid, ticks: { show: false } };
}

const dashes = [[], [6, 4], [2, 3], [10, 3, 2, 3]];

/** A configuration, with the milliseconds that a test took in each run. */
export type Series = [label: string, times: (number | null)[]];

export function Durations({ runs, series }: { runs: number[]; series: Series[] }): ReactNode {
  const all = series.flatMap(([, times]) => times).filter((time) => time !== null);
  return (
    <Chart
      label={`Durations over ${runs.length} runs, from ${Math.min(...all)} to ${Math.max(...all)} ms`}
      height={180}
      data={[runs, ...series.map(([, times]) => times)]}
      options={(colour) => {
        const axis = plainAxis(colour);
        return {
          scales: {
            x: { time: false },
            y: { range: (_plot, _least, most) => [0, most * 1.1 || 1] },
          },
          axes: [
            { ...axis, incrs: [1, 2, 5, 10, 50, 100, 1000, 10_000] },
            { ...axis, size: 70, values: (_plot, ticks) => ticks.map((ms) => `${ms} ms`) },
          ],
          series: [
            { label: "Run" },
            ...series.map(([label], at) => ({
              label,
              stroke: colour(`--series-${at % 4}`),
              dash: dashes[at % 4],
              width: 2,
              spanGaps: true,
            })),
          ],
        };
      }}
    />
  );
}

/** A flake's failure rate in each period, with the band of its 95% interval. */
export function Rates({ rates }: { rates: TimedRate[] }): ReactNode {
  const shares = rates.map(shareOf);
  const bounds = rates.map(({ hits, tries }) => wilsonInterval(hits, tries));
  const value = (_plot: UPlot, share: number | null): string =>
    share === null ? "--" : percent(share);
  const when = (at: number | null): string => {
    const rate = rates[at ?? -1];
    return rate ? timestamp(rate.from) : "--";
  };
  return (
    <Chart
      label={`Failure rate over ${rates.length} periods: ${shares.map(percent).join(", ")}`}
      height={180}
      data={[[...rates.keys()], bounds.map(([low]) => low), bounds.map(([, high]) => high), shares]}
      options={(colour) => {
        const bound = { width: 0, points: { show: false }, value };
        return {
          scales: { x: { time: false, range: [-0.4, rates.length - 0.6] }, y: { range: [0, 1] } },
          axes: [
            {
              ...plainAxis(colour),
              incrs: [1, 2, 5, 10, 20],
              space: 130,
              values: (_plot, ticks) => ticks.map(when),
            },
            {
              ...plainAxis(colour),
              incrs: [0.25],
              space: 20,
              values: (_plot, ticks) => ticks.map((share) => `${100 * share}%`),
            },
          ],
          series: [
            { label: "From", value: (_plot, at) => when(at) },
            { label: "At least", ...bound },
            { label: "At most", ...bound },
            { label: "Rate", stroke: colour("--series-0"), width: 2, value },
          ],
          bands: [{ series: [2, 1], fill: colour("--line") }],
        };
      }}
    />
  );
}

const day = 86_400_000;
const days = 14;

/** How many of these times fall on each of the last two weeks' days. */
export function Trend({ times }: { times: number[] }): ReactNode {
  const counts = Array.from(
    { length: days },
    (_, at) =>
      times.filter((time) => Math.floor((Date.now() - time) / day) === days - 1 - at).length,
  );
  const week = (from: number): number => sum(counts.slice(from, from + 7));
  return (
    <div className="trend">
      <Chart
        label={`${week(7)} this week, ${week(0)} the week before`}
        height={22}
        data={[counts.map((_, at) => at), counts]}
        options={(colour) => ({
          legend: { show: false },
          cursor: { show: false },
          axes: [{ show: false }, { show: false }],
          scales: {
            x: { time: false, range: [-0.5, days - 0.5] },
            y: { range: [0, Math.max(1, ...counts)] },
          },
          series: [
            {},
            {
              fill: colour("--warn"),
              width: 0,
              points: { show: false },
              paths: UPlot.paths.bars?.({ size: [0.7] }),
            },
          ],
        })}
      />
    </div>
  );
}
