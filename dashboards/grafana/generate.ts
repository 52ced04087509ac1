// Writes the dashboards' JSON into the folder that is given.

import {
  by,
  C,
  graph,
  inWords,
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
const ofKinds = (expr: string): string =>
  inWords(expr, "kind", { probe: "check on another commit" });
const faults = {
  worker_lost: "worker lost during a job",
  worker_set_aside: "worker drained or set aside",
  queue: "trouble with Redis",
  trigger: "trouble watching the repository",
  notice: "message not delivered",
  run_unfinished: "run without a verdict",
  bug: "bug in the farm",
};

writeDashboard(
  "Flakes",
  "Which tests are flaky, since when, and whether they get worse.",
  "/flakes",
  "configuration",
  "farm_flakes",
  [
    stat("Known flakes", `sum(farm_flakes${C})`, ["green", [1, "yellow"]]).description(
      "Tests that give different results from the same inputs. Each counts once for each configuration.",
    ),
    stat("Flaky results in the range", `sum(increase(farm_flaky_results_total${C}[$__range]))`, [
      "green",
      [1, "yellow"],
    ]).description("Results whose attempts disagreed."),
    stat(
      "Worst failure rate",
      `max(farm_worst_flake_rate_ratio${C})`,
      ["yellow", [0.1, "red"]],
      "percentunit",
    ).description("The highest share of attempts that any listed flake fails."),
    stat("Flakes that got worse", flakesThatGot("worse"), ["green", [1, "red"]]).description(
      "Flakes that fail clearly more often than they did.",
    ),
    stat("Flakes that got better", flakesThatGot("better"), neutral).description(
      "Flakes that fail clearly less often than they did.",
    ),
    stat(
      "Found by idle workers in the range, in all configurations",
      'sum(increase(farm_hunt_findings_total{kind="flake"}[$__range]))',
      neutral,
    ).description("Flakes that showed when idle workers ran passing tests again."),
    table(
      "Since when, and by which commit",
      testPage,
      [
        "since",
        `sort_desc(1000 * ${ofTests("since_timestamp_seconds", ", commit")})`,
        "dateTimeAsIso",
      ],
      ["rate", ofTests("rate_ratio"), "percentunit"],
    )
      .description("When each listed flake began, and its culprit if that is known.")
      .span(24),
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
    )
      .description("Flakes whose failure rate has changed, and the commit at which it did.")
      .span(24),
    graph("Failure rate of each flake", "percentunit", [
      ofTests("rate_ratio"),
      "{{test}} in {{configuration}}",
    ])
      .description(
        "The 50 flakes that showed in the most runs, and the 50 whose rates changed last.",
      )
      .span(24)
      .dataLinks([linkTo(`/test?name=${variable("__field.labels.test:percentencode")}`)]),
    graph(
      "Flakes by configuration",
      "short",
      sumBy("configuration", `farm_flakes${C}`),
    ).description("Known flakes in each configuration."),
    graph("Flakes by suite", "short", sumBy("suite", `farm_flakes${C}`)).description(
      "Known flakes in each suite.",
    ),
    graph(
      "Share of results that are flaky",
      "percentunit",
      by("configuration", `configuration:farm_flaky_results:ratio_rate1h${C}`),
    ).description("Of the results of the hour before."),
    graph(
      "Mean failure rate of a flake",
      "percentunit",
      by("suite", `avg by (suite) (farm_flake_rate_ratio${C})`),
    ).description("How often a suite's flakes fail, on average."),
    table("Flakes that showed in the most runs", testPage, [
      "runs",
      `sort_desc(${ofTests("disturbed_runs")})`,
      "short",
    ]).description("Fixing these first spares the most people a rerun."),
    table("Highest failure rates", testPage, [
      "rate",
      `sort_desc(${ofTests("rate_ratio")})`,
      "percentunit",
    ]).description("The share of attempts that each listed flake fails."),
  ],
);

writeDashboard(
  "Results",
  "Whether main is green, what fails there, and how runs end.",
  "/",
  "configuration",
  "farm_active_failures",
  [
    stat("Unapproved changes", `sum(farm_unapproved_failures${C})`, [
      "green",
      [1, "red"],
    ]).description("Changes that keep main red until they are fixed or approved."),
    stat("Builds that fail on main", `sum(farm_failed_builds${C})`, [
      "green",
      [1, "red"],
    ]).description("Configurations in which main does not build."),
    stat(
      "Unapproved slowdowns",
      'sum(farm_slowdowns{configuration=~"$configuration",accepted="false"})',
      ["green", [1, "yellow"]],
    ).description("Tests that have become much slower on main, which nobody has approved."),
    stat(
      "Red runs in the range, in all configurations",
      'sum(increase(farm_runs_total{state="red"}[$__range]))',
      neutral,
    ).description("Runs of reviews count as well as those of main."),
    stat("Tests that fail on main", `sum(farm_active_failures${C})`, neutral).description(
      "Known failures and unapproved ones together.",
    ),
    stat(
      "Results from the cache",
      `sum(increase(farm_cache_hits_total${C}[$__range])) / sum(increase(farm_results_total${C}[$__range]))`,
      neutral,
      "percentunit",
    ).description(
      "The share of results that were reused, since nothing that the test read had changed.",
    ),
    graph(
      "Unapproved changes",
      "short",
      by("configuration", `configuration:farm_unapproved_failures:sum${C}`),
    ).description("Main is red in a configuration while its line is above zero."),
    graph(
      "Tests that fail on main, by suite",
      "short",
      sumBy("suite", `farm_active_failures${C}`),
    ).description("Known failures and unapproved ones together."),
    graph(
      "Results a second",
      "short",
      sumBy("actual", `rate(farm_results_total${C}${window})`),
    ).description("By how the test ended. Pass means that it did what its author expects."),
    graph("Runs that ended", "short", [
      inWords(ofKinds(`sum by (kind, state) (increase(farm_runs_total${window}))`), "state", {
        unfinished: "without a verdict",
        invalid: "refused",
      }),
      "{{kind}}, {{state}}",
    ]).description(
      "A try run tests proposed work, and a recorded run tests a commit that has landed.",
    ),
    graph(
      "Run duration",
      "s",
      [ofKinds(quantile(0.5, "farm_run_duration_seconds", ", kind")), "{{kind}} median"],
      [ofKinds(quantile(0.95, "farm_run_duration_seconds", ", kind")), "{{kind}} 95%"],
    ).description("From a run's submission to its end."),
    table(
      "Where the failures are",
      `/results?q=outcome:failing,configuration:${variable("__data.fields.configuration:percentencode")}`,
      ["failures", `sort_desc(sum by (configuration, suite) (farm_active_failures${C}))`, "short"],
    ).description("Tests that fail on main, known failures too."),
  ],
);

writeDashboard(
  "Fleet",
  "Whether each pool has workers, and how long its work waits and takes.",
  "/workers",
  "pool",
  "farm_workers",
  [
    stat("Tests and builds waiting", `sum(farm_queue_tasks${P})`, neutral).description(
      "Work that no worker has taken yet.",
    ),
    stat("Redis answers", "min(farm_redis_up)", ["red", [1, "green"]], "bool_yes_no").description(
      "The farm takes no runs while Redis takes no writes.",
    ),
    stat(
      "Disk free",
      "min(farm_disk_free_ratio)",
      ["red", [0.1, "yellow"], [0.2, "green"]],
      "percentunit",
    ).description("Of the disk with the orchestrator's data folder."),
    graph("Workers that take jobs", "short", [
      inWords(`sum by (pool, emulated) (farm_workers${P})`, "emulated", {
        true: "under QEMU",
        false: "native",
      }),
      "{{pool}}, {{emulated}}",
    ]).description(
      "Workers that are drained, lost or in trouble are left out. The Workers page lists them.",
    ),
    graph("Busy slots", "percentunit", by("pool", `pool:farm_busy_slots:ratio${P}`)).description(
      "The share of a pool's slots that run a test or a build.",
    ),
    graph("Tests and builds waiting", "short", sumBy("pool", `farm_queue_tasks${P}`)).description(
      "Work that no worker has taken yet.",
    ),
    graph(
      "Wait for a worker, 95%",
      "s",
      by("pool", quantile(0.95, "farm_queue_wait_seconds", ", pool", P)),
    ).description("19 jobs in 20 were taken within this time."),
    graph("Wait for a worker, mean", "s", by("pool", mean("farm_queue_wait_seconds"))).description(
      "How long a job waited until a worker took it.",
    ),
    graph(
      "Build time",
      "s",
      [mean("farm_build_duration_seconds"), "{{pool}} mean"],
      [quantile(0.95, "farm_build_duration_seconds", ", pool", P), "{{pool}} 95%"],
    ).description("How long a build took on its worker."),
    graph(
      "Test time",
      "s",
      [mean("farm_test_duration_seconds"), "{{pool}} mean"],
      [quantile(0.99, "farm_test_duration_seconds", ", pool", P), "{{pool}} 99%"],
    ).description("How long the first attempt of a test took."),
    graph("Builds, tests and reruns under way", "short", [
      `sum by (pool, kind) (rate(farm_job_seconds_total${P}${window}))`,
      "{{pool}} {{kind}}",
    ]).description("How many jobs of each kind were going at once, on average."),
    graph(
      "Cases that idle workers ran again",
      "short",
      sumBy("pool", `increase(farm_hunted_cases_total${P}${window})`),
    ).description("Idle workers run passing tests again, to look for flakes."),
    graph(
      "Trouble in the farm",
      "short",
      [`sum by (pool) (increase(farm_job_retries_total${P}${window}))`, "retries in {{pool}}"],
      by("kind", inWords(`sum by (kind) (increase(farm_faults_total${window}))`, "kind", faults)),
    ).description(
      "None of this is a test's result. A retry means that the worker had a problem, so its tests ran again.",
    ),
    graph("Time to store results, 95%", "s", [
      quantile(0.95, "farm_recorder_lag_seconds"),
      "95%",
    ]).description("From the arrival of a worker's results until they are stored."),
  ],
);
