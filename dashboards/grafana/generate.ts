// Writes the dashboards' JSON into the folder that is given.

import {
  by,
  C,
  graph,
  linkTo,
  neutral,
  P,
  stat,
  sumBy,
  table,
  variable,
  window,
  writeDashboard,
} from "./panels.ts";

const testPage = `/test?name=${variable("__data.fields.test:percentencode")}`;
const quantile = (q: number, metric: string, labels = "", selector = ""): string =>
  `histogram_quantile(${q}, sum by (le${labels}) (rate(${metric}_bucket${selector}${window})))`;

const mean = (metric: string): string =>
  `sum by (pool) (rate(${metric}_sum${P}${window})) / sum by (pool) (rate(${metric}_count${P}${window}))`;
const ofTests = (metric: string, labels = ""): string =>
  `sum by (test, configuration${labels}) (farm_worst_flake_${metric}${C})`;
const flakesThatGot = (trend: string): string =>
  `sum(farm_flake_trends{configuration=~"$configuration",trend="${trend}"})`;

writeDashboard("Flakes", "/flakes", "configuration", "farm_flakes", [
  stat("Flakes", `sum(farm_flakes${C})`, ["green", [1, "yellow"]]),
  stat("Flaky results in the range", `sum(increase(farm_flaky_results_total${C}[$__range]))`, [
    "green",
    [1, "yellow"],
  ]),
  stat(
    "Worst failure rate",
    `max(farm_worst_flake_rate_ratio${C})`,
    ["yellow", [0.1, "red"]],
    "percentunit",
  ),
  stat("Flakes that got worse", flakesThatGot("worse"), ["green", [1, "red"]]),
  stat("Flakes that got better", flakesThatGot("better"), neutral),
  stat(
    "Found by idle workers in the range, in all configurations",
    'sum(increase(farm_hunt_findings_total{kind="flake"}[$__range]))',
    neutral,
  ),
  table(
    "Since when, and by which commit",
    testPage,
    [
      "since",
      `sort_desc(1000 * ${ofTests("since_timestamp_seconds", ", commit")})`,
      "dateTimeAsIso",
    ],
    ["rate", ofTests("rate_ratio"), "percentunit"],
  ).span(24),
  table(
    "Better or worse",
    testPage,
    [
      "since",
      `sort_desc(1000 * ${ofTests("change_timestamp_seconds", ", trend, commit")})`,
      "dateTimeAsIso",
    ],
    ["rate before", ofTests("earlier_rate_ratio"), "percentunit"],
    ["rate now", `${ofTests("rate_ratio")} and ${ofTests("earlier_rate_ratio")}`, "percentunit"],
  ).span(24),
  graph("Failure rate of each flake", "percentunit", [
    ofTests("rate_ratio"),
    "{{test}} in {{configuration}}",
  ])
    .span(24)
    .dataLinks([linkTo(`/test?name=${variable("__field.labels.test:percentencode")}`)]),
  graph("Flakes by configuration", "short", sumBy("configuration", `farm_flakes${C}`)),
  graph("Flakes by suite", "short", sumBy("suite", `farm_flakes${C}`)),
  graph(
    "Share of results that are flaky",
    "percentunit",
    by("configuration", `configuration:farm_flaky_results:ratio_rate1h${C}`),
  ),
  graph(
    "Mean failure rate of a flake",
    "percentunit",
    by("suite", `avg by (suite) (farm_flake_rate_ratio${C})`),
  ),
  table("Most runs disturbed", testPage, [
    "runs",
    `sort_desc(${ofTests("disturbed_runs")})`,
    "short",
  ]),
  table("Highest failure rates", testPage, [
    "rate",
    `sort_desc(${ofTests("rate_ratio")})`,
    "percentunit",
  ]),
]);

writeDashboard("Results", "/", "configuration", "farm_active_failures", [
  stat("Unapproved changes", `sum(farm_unapproved_failures${C})`, ["green", [1, "red"]]),
  stat("Builds that fail on main", `sum(farm_failed_builds${C})`, ["green", [1, "red"]]),
  stat(
    "Slowdowns that are not accepted",
    'sum(farm_slowdowns{configuration=~"$configuration",accepted="false"})',
    ["green", [1, "yellow"]],
  ),
  stat(
    "Red runs in the range, in all configurations",
    'sum(increase(farm_runs_total{state="red"}[$__range]))',
    neutral,
  ),
  stat("Active failures", `sum(farm_active_failures${C})`, neutral),
  stat(
    "Results from the cache",
    `sum(increase(farm_cache_hits_total${C}[$__range])) / sum(increase(farm_results_total${C}[$__range]))`,
    neutral,
    "percentunit",
  ),
  graph(
    "Unapproved changes",
    "short",
    by("configuration", `configuration:farm_unapproved_failures:sum${C}`),
  ),
  graph("Active failures by suite", "short", sumBy("suite", `farm_active_failures${C}`)),
  graph("Results a second", "short", sumBy("actual", `rate(farm_results_total${C}${window})`)),
  graph("Runs that ended", "short", [
    `sum by (kind, state) (increase(farm_runs_total${window}))`,
    "{{kind}} {{state}}",
  ]),
  graph(
    "Run duration",
    "s",
    [quantile(0.5, "farm_run_duration_seconds", ", kind"), "{{kind}} median"],
    [quantile(0.95, "farm_run_duration_seconds", ", kind"), "{{kind}} 95%"],
  ),
  table(
    "Where the failures are",
    `/results?q=outcome:failing,configuration:${variable("__data.fields.configuration:percentencode")}`,
    ["failures", `sort_desc(sum by (configuration, suite) (farm_active_failures${C}))`, "short"],
  ),
]);

writeDashboard("Fleet", "/workers", "pool", "farm_workers", [
  stat("Tasks waiting", `sum(farm_queue_tasks${P})`, neutral),
  stat("Redis answers", "min(farm_redis_up)", ["red", [1, "green"]], "bool_yes_no"),
  stat(
    "Disk free",
    "min(farm_disk_free_ratio)",
    ["red", [0.1, "yellow"], [0.2, "green"]],
    "percentunit",
  ),
  graph("Workers", "short", [
    `sum by (pool, emulated) (farm_workers${P})`,
    "{{pool}}, emulated: {{emulated}}",
  ]),
  graph("Busy slots", "percentunit", by("pool", `pool:farm_busy_slots:ratio${P}`)),
  graph("Queue depth", "short", sumBy("pool", `farm_queue_tasks${P}`)),
  graph("Queue wait, 95%", "s", by("pool", quantile(0.95, "farm_queue_wait_seconds", ", pool", P))),
  graph("Queue wait, mean", "s", by("pool", mean("farm_queue_wait_seconds"))),
  graph(
    "Build time",
    "s",
    [mean("farm_build_duration_seconds"), "{{pool}} mean"],
    [quantile(0.95, "farm_build_duration_seconds", ", pool", P), "{{pool}} 95%"],
  ),
  graph(
    "Test time",
    "s",
    [mean("farm_test_duration_seconds"), "{{pool}} mean"],
    [quantile(0.99, "farm_test_duration_seconds", ", pool", P), "{{pool}} 99%"],
  ),
  graph("Builds, tests and reruns under way", "short", [
    `sum by (pool, kind) (rate(farm_job_seconds_total${P}${window}))`,
    "{{pool}} {{kind}}",
  ]),
  graph(
    "Cases that idle workers ran again",
    "short",
    sumBy("pool", `increase(farm_hunted_cases_total${P}${window})`),
  ),
  graph(
    "Retries and faults",
    "short",
    [`sum by (pool) (increase(farm_job_retries_total${P}${window}))`, "retries in {{pool}}"],
    sumBy("kind", `increase(farm_faults_total${window})`),
  ),
  graph("Recorder lag, 95%", "s", [quantile(0.95, "farm_recorder_lag_seconds"), "lag"]),
]);
