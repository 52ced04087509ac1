// How the SDK's conventions turn a file into cases.

import type { VmRef } from "../../shared/jobs/job.ts";
import type { Outcome } from "../../shared/outcomes/outcome.ts";
import type { Dialect } from "../toolchain/dialect.ts";
import type { TestFormat, TestSource, Variant } from "../toolchain/format.ts";
import type { Suite } from "../toolchain/suite.ts";
import { isIlTest } from "./chains/aot.ts";
import { isReleasedSdk } from "./chains/layout.ts";
import type { DartSetUp } from "./checkout/set-up.ts";
import {
  type DartConfiguration,
  usesHotReload,
  vmCompilers,
} from "./configurations/configuration.ts";
import { expectationOf } from "./tests/expectation.ts";
import type { DartOptions } from "./tests/markers.ts";
import { hasFeature } from "./tests/requirements.ts";
import { dartJsonSeconds } from "./timeout.ts";
import { unitTestList, unitTestVariant } from "./unit-tests.ts";

type Test = TestSource<DartOptions>;
type DartVariant = Variant<DartOptions>;

export function sdkFormat(
  setUp: DartSetUp,
  configuration: DartConfiguration,
  dialect: Dialect<DartOptions>,
  suite: Suite,
  vm?: VmRef,
): TestFormat<DartOptions> {
  const { compiler } = configuration;
  const takesVmOptions = vmCompilers.includes(compiler);
  const runsTwice = setUp.traits.runsServiceTwice && /^service(_2)?$/.test(suite.name);
  const cannotCompareIl =
    compiler === "dartkp" && (!setUp.tools.compareIl || (vm && isReleasedSdk(vm)));
  return {
    dialect,
    list: suite.listedFolder ? unitTestList(configuration) : undefined,
    baseSeconds: suite.methods === "dart-json" ? dartJsonSeconds : undefined,
    variantsOf(test) {
      if (test.listed !== undefined) return [unitTestVariant(test.listed)];
      const whole = baseVariant(test, configuration);
      if (cannotCompareIl && isIlTest(test.file.path))
        whole.prepare = () => ({ problems: [{ file: test.file.path, message: lacksIlTool }] });
      const variants = takesVmOptions ? byVmOptions(test, whole) : [whole];
      return runsTwice ? withAndWithoutDds(test, variants) : variants;
    },
  };
}

const lacksIlTool =
  "its IL can be compared only with a checkout's build and pkg/vm/tool/compare_il.";

/** The expectation and the fate that all of a test's cases share. */
export function baseVariant(test: Test, configuration: DartConfiguration): DartVariant {
  const expectation = test.isStatic ? "Pass" : expectationOf(test.part.intents, configuration);
  return { expectation, leftOut: whyLeftOut(test, expectation, configuration) };
}

function whyLeftOut(
  { file: { path, markers }, status }: Test,
  expectation: Outcome,
  configuration: DartConfiguration,
): DartVariant["leftOut"] {
  const { requirements, skip } = markers.options;
  const unmet = requirements.find(({ feature }) => !hasFeature(configuration, feature));
  if (unmet) {
    const reason = `${path}:${unmet.line} requires ${unmet.feature}, which ${configuration.name} lacks`;
    return { fate: "absent", reason };
  }
  const neverStarts =
    expectation === "Fail" ||
    expectation === "CompileTimeError" ||
    status.includes("CompileTimeError");
  if (neverStarts && usesHotReload(configuration))
    return { fate: "absent", reason: "it has a compile error, and so nothing to reload" };
  return skip && { fate: "skipped", reason: `${path}:${skip.line} has ${skip.reason}` };
}

/** Gives a case for each VMOptions line. The cases are numbered only if there are several. */
function byVmOptions({ file }: Test, whole: DartVariant): DartVariant[] {
  const { variants, options } = file.markers;
  if (variants.length === 0) return [whole];
  return variants.map(({ line, options: vmOptions }, at) => ({
    ...whole,
    name: variants.length > 1 ? String(at) : undefined,
    options: { ...options, vmOptions },
    markers: [{ line, text: `VMOptions=${vmOptions.join(" ")}` }],
  }));
}

/** Doubles a service test's cases, under an old runner's names: `service_0`, `dds_0` and so on. */
function withAndWithoutDds({ file }: Test, variants: DartVariant[]): DartVariant[] {
  return Object.entries({ service: [], dds: ["-DUSE_DDS=true"] }).flatMap(([kind, flags]) =>
    variants.map(({ name, options = file.markers.options, ...rest }) => ({
      ...rest,
      name: name === undefined ? kind : `${kind}_${name}`,
      options: { ...options, vmOptions: [...options.vmOptions, ...flags] },
    })),
  );
}
