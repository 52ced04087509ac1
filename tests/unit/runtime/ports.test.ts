// How farm.yaml gives each configuration its values and its options for QEMU.

import { expect, test } from "vitest";
import { CacheKeys } from "../../../orchestrator/cache/keys.ts";
import { projectQuestions } from "../../../orchestrator/trybot/review-rules.ts";
import { findConfiguration } from "../../../runtime/project/find-configuration.ts";
import { eligible } from "../../../shared/jobs/eligibility.ts";
import { place } from "../../../shared/jobs/job.ts";
import { projectWith } from "../../support/files.ts";

const start = (keys = 'vm: sh, args: ["{a}", "{test}"]') =>
  `suites: { t: { path: t, include: "*" } }\ntoolchains: { v: { ${keys} } }\n`;
const projectOf = (yaml) => projectWith({ "farm.yaml": yaml, "t/a": "", "root/lib/c": "" });
const toolchainOf = (yaml, name) => {
  const project = projectOf(yaml);
  return project.toolchainOf(findConfiguration(project, name));
};

const layered = `${start()}values: { a: default }
modes: { debug: { values: { a: "{a} mode" } } }
architectures: { riscv64: { values: { a: "{a} arch" } } }
variants: { rvv: { values: { a: "{a} variant" } }, asan: { values: { a: [] } }, aot: , idle: { values: , qemu: } }
configurations:
  - v-x64
  - { name: v-linux-debug-riscv64(|-rvv), values: { a: ["{a}", entry] } }
`;

test.each([
  ["v", ["default"]],
  ["v-debug", ["default mode"]],
  ["v-riscv64", ["default arch"]],
  ["v-rvv", ["default variant"]],
  ["v-debug-riscv64", ["default mode arch", "entry"]],
  ["rvv-riscv64-debug-v", ["default mode arch variant", "entry"]],
  ["v-asan", []],
  ["v-aot", ["default"]],
])("%s gets the values %j", (name, args) => {
  const { recipes } = toolchainOf(layered, name).definition;
  expect(recipes.t.keys.args).toEqual([...args, "{test}"]);
});

test("a variant that is a sanitizer's word is both, and a name has one variant", () => {
  const project = projectOf(layered);
  const both = { variant: "asan", sanitizer: "asan" };
  expect(findConfiguration(project, "v-asan")).toMatchObject(both);
  expect(findConfiguration(project, "v")).not.toHaveProperty("variant");
  expect(() => findConfiguration(project, "v-rvv-asan")).toThrow(/variant as both rvv and asan/);
  expect(() => findConfiguration(project, "v-arm64-rvw")).toThrow(/did you mean "v-arm64-rvv"/);
});

test("values fill commands and paths, and leave patterns, expected texts and shell variables", () => {
  const keys = `vm: "{CC_1}", steps: [["{vm}", "-f={a}", "\${a}", "{Other}", "{test}"]], env: { A: "{a}" },
    expect: { stdout: ["{a}"], has: "{a}" }, prepend: [{ text: "{a}" }, "{CC_1}.js"],
    rules: [{ match: "{a}", args: ["{a}"] }]`;
  const yaml = `${start(keys)}values: { a: [1.0, "{arch}"], CC_1: cc }`;
  const { vm, recipe } = toolchainOf(yaml, "v").definition;
  expect(vm).toBe("cc");
  expect(recipe.keys).toMatchObject({
    steps: [["{vm}", "-f=1.0 {arch}", `\${a}`, "{Other}", "{test}"]],
    env: { A: "1.0 {arch}" },
    expect: { stdout: { lines: ["{a}"] }, has: ["{a}"] },
    prepend: [{ text: "{a}" }, { file: "cc.js" }],
    rules: [{ match: "{a}", args: ["1.0", "{arch}"] }],
  });
});

const emulated = `${start("vm: sh")}values: { bits: 128 }
architectures: { riscv64: { qemu: { sysroot: "/opt/{arch}/" } } }
variants:
  rvv: { qemu: { cpu: "rv64,vlen={bits}", args: [-s, 1M] } }
  own: { qemu: { sysroot: root } }
configurations: [{ name: v-debug-riscv64-rvv, qemu: { cpu: "", args: [] } }]
`;
const vector = ["-cpu", "rv64,vlen=128", "-s", "1M"];

test.each([
  ["v", undefined],
  ["v-riscv64", { args: [], sysroot: "/opt/riscv64", isRequired: false }],
  ["v-riscv64-rvv", { args: vector, sysroot: "/opt/riscv64", isRequired: true }],
  ["vm-riscv64-rvv", { args: vector, sysroot: "/opt/riscv64", isRequired: true }],
  ["v-riscv64-own", { args: [], sysroot: `${place("root")}/root`, isRequired: true }],
  ["v-debug-riscv64-rvv", { args: [], sysroot: "/opt/riscv64", isRequired: false }],
])("%s starts QEMU with %j", (name, emulator) => {
  const { settings } = toolchainOf(emulated, name);
  expect(settings.emulator).toEqual(emulator);
  expect(settings.leastRevision).toBe(emulator && 9);
});

const doubling = Array.from({ length: 19 }, (_, at) => `v${at}: "{v${at + 1}}{v${at + 1}}"`);

test.each([
  ["values: { b: 1 }", /^farm.yaml:2:\d+: toolchains.v.args\[0\]: \{a\} is unknown here; did/],
  ["values: { a: 1, arch: x }", /^farm.yaml:3:\d+: values.arch: the farm fills this placeholder/],
  ["values: { a: }", /values.a: it has no value; write ""/],
  ["values: { a: {b} }", /values.a: expected text; a \{placeholder\} needs quotes/],
  ['values: { a: "{test}" }', /values.a: \{test\} is unknown here/],
  ['values: { a: "{out}" }', /toolchains.v.args: \{out\} needs a build step/],
  ['values: { a: "{b}", b: "{a}" }', /values.a: \{a\} needs itself/],
  [`values: { a: "{v0}", ${doubling}, v19: x }`, /values.v\d+: it is over 100000 characters/],
  ["modes: { debug: { values: { a: 1 } } }", /args\[0\]: \{a\} has no value in v-x64; give it/],
  [
    "values: { a: 1 }\narchitectures: { arm64: { values: { aa: 2 } } }",
    /^farm.yaml:4:\d+: architectures.arm64.values.aa: nothing uses \{aa\}; did you mean "a"/,
  ],
  ["architectures: { riscv: {} }", /architectures.riscv: .*did you mean "riscv(64|32)"/],
  ["architectures: { arm64: { cross: x } }", /arm64.cross: unknown key; .*under `values`/],
  ["variants: { rvv: { cpu: x } }", /variants.rvv.cpu: unknown key; .*under `qemu`/],
  ["variants: { rvv: { qemu: { cpu: rv64,v=true } } }", /qemu.v=true: .*needs quotes/],
  ["variants: { rvv: { qemu: { args: [-cpu, x] } } }", /args\[0\]: write this as qemu's `cpu`/],
  ["variants: { riscv64-rvv: {} }", /variants.riscv64-rvv: a variant is one word/],
  ["values: { a: 1 }\nvariants: { debug: {} }", /variants.debug: .* go under `modes`/],
  ["values: { a: 1 }\narchitectures: { x64: { qemu: { sysroot: ../up } } }", /sysroot: must be/],
  ['values: { a: 1 }\narchitectures: { x64: { qemu: { sysroot: "{out}" } } }', /needs a build/],
  ["values: { a: 1 }\nconfigurations: [v-wide]", /configurations\[0\]: "wide" .* under `variants`/],
  ["configurations: [{ v: { values: { a: 1 } } }]", /configurations\[0\]: .* `- name: NAME`/],
])("%s is refused", (keys, message) => {
  const names = keys.includes("configurations") ? "" : "\nconfigurations: v-x64";
  expect(() => projectOf(start() + keys + names)).toThrow(message);
});

test("a sysroot in the project is an input", () => {
  expect(toolchainOf(emulated, "v-own").inputsOf().declared).toContain("root");
  const { missing } = toolchainOf(
    emulated.replace("sysroot: root", "sysroot: no"),
    "v-own",
  ).inputsOf();
  expect(missing.message).toMatch(/variants.own.qemu.sysroot: there is no folder no in the/);
});

test("each option of QEMU and each variant has its own cache key, and other keys stay as they were", () => {
  const shard = { machine: "riscv64", exitCodes: {}, root: "r", vm: { path: "vm" } };
  const keyOf = (emulator, variant) =>
    new CacheKeys({ ...shard, emulator }, undefined, variant).of("t/a", { steps: [] });
  const keys = [
    keyOf(),
    keyOf(undefined, "rvv"),
    keyOf({ args: ["-cpu", "a"] }),
    keyOf({ args: ["-cpu", "b"] }),
    keyOf({ args: ["-cpu", "b"], sysroot: "/s" }),
  ];
  expect(new Set(keys).size).toBe(keys.length);
  expect(keys[0]).toBe("uJrE47mKd15CbiKEgBomGZpAZ1eUFl4YAUs");
});

test("work that asks for QEMU goes to emulating workers, and to native ones only without those", () => {
  const pool = "linux-riscv64";
  const [board, pc] = [false, true].map((emulated) => ({ pools: [{ name: pool, emulated }] }));
  expect(eligible([board, pc], { pool })).toEqual([board]);
  expect(eligible([board, pc], { pool, isEmulated: true })).toEqual([pc]);
  expect(eligible([board], { pool, isEmulated: true })).toEqual([board]);
});

const main = `${start('vm: "{tool}", args: ["{a}", "{test}"]')}values: { a: strict, tool: sh }
variants: { rvv: { qemu: { cpu: one, sysroot: /s } } }
configurations: [{ name: v-rvv, values: { a: stricter } }]
ci: { try: [v-rvv, v-debug] }
`;
const reviewed = (yaml) =>
  projectQuestions.reviewChoice(projectOf(yaml), {
    ofBase: projectQuestions.rules(projectOf(main)),
    base: "base",
    editsRules: true,
  }).submissionFields;

test.each([
  ["a: strict,", "a: lax,"],
  ["a: stricter", "a: lax"],
  ["cpu: one", "cpu: two"],
  ["sysroot: /s", "sysroot: root"],
  ["cpu: one", "cpu: one, args: [-E, LAX=1]"],
  ["ci:", "architectures: { x64: { values: { a: lax } } }\nci:"],
])("a review that changes %s to %j is also run under its base's rules", (from, to) => {
  const expected = { baseRules: "base", rulesEdit: { editsToolchains: true } };
  expect(reviewed(main.replace(from, to))).toMatchObject(expected);
});

test("a review may add a variant, but no value may name a VM outside its tree", () => {
  expect(reviewed(main.replace("variants: {", "variants: { new: {},"))).toEqual({});
  const outside = /a review cannot name a VM outside its tree/;
  expect(() => reviewed(main.replace("tool: sh", "tool: /bin/true"))).toThrow(outside);
  const undeclared = "modes: { debug: { values: { tool: cat } } }";
  expect(() => reviewed(main.replace(/ci:.*/, undeclared))).toThrow(outside);
});
