// The keys of farm.yaml that tell one configuration from another: named values and QEMU's options.

import * as z from "zod";
import { modes } from "../../shared/configuration/configuration.ts";
import { architectures } from "../../shared/configuration/platform.ts";
import { suggesting } from "../../shared/text/text.ts";
import { inPlainWords } from "../../shared/text/validation.ts";
import { advising } from "../files/document.ts";
import { builtInPlaceholders } from "./placeholders.ts";
import { listOf, word } from "./values.ts";

const valueName = z
  .string()
  .regex(
    /^[A-Za-z][\w-]*$/,
    "a value's name starts with a letter, and has letters, digits, _ and -",
  )
  .refine(
    (name) => !builtInPlaceholders.includes(name),
    "the farm fills this placeholder itself, so choose another name",
  );

const value = z
  .any()
  .transform((written, context) => {
    const complain = (message: string, path: PropertyKey[] = []): void =>
      context.addIssue({ code: "custom", message, path });
    const { data, error } = (Array.isArray(written) ? z.array(word) : word).safeParse(
      written,
      inPlainWords,
    );
    if (written === null) complain('it has no value; write "" for an empty one');
    else for (const { message, path } of error?.issues ?? []) complain(message, path);
    return data ?? z.NEVER;
  })
  .meta({ type: ["string", "number", "boolean", "array"] });

const values = z
  .record(valueName, value)
  .describe("Text or a list under each name. Commands and paths use it as {NAME}.");

/** The farm must know these two, so they have keys of their own. */
const keysByFlag = new Map([
  ["-cpu", "cpu"],
  ["-L", "sysroot"],
]);

const qemuArgument = word.superRefine((text, context) => {
  const key = keysByFlag.get(text.replace(/^--/, "-").split(" ")[0] ?? "");
  if (key) context.addIssue({ code: "custom", message: `write this as qemu's \`${key}\` key` });
});

/** Ends the sentence about an unknown key. */
const oneOf = (known: readonly string[], key: string): string =>
  suggesting(key, known, `; use one of ${known.join(", ")}.`);

const qemuNames = ["cpu", "args", "sysroot"];
const qemuAdvice = advising((key) =>
  key.includes("=")
    ? '; a text with commas needs quotes, as in "rv64,v=true".'
    : oneOf(qemuNames, key),
);

const qemu = z
  .strictObject(
    {
      cpu: word.describe('QEMU\'s -cpu, such as "rv64,v=true".'),
      args: listOf(qemuArgument).describe("More arguments for QEMU."),
      sysroot: word.describe(
        "The folder of the guest's loader and libraries: in the project, in {out}, or an absolute path on the worker.",
      ),
    },
    qemuAdvice,
  )
  .partial();

const layerAdvice = advising((key) =>
  qemuNames.includes(key)
    ? "; it goes under `qemu`."
    : suggesting(key, ["values", "qemu"], "; a value of your own goes under `values`."),
);
const layerKeys = z.strictObject({ values: values.nullish(), qemu: qemu.nullish() }, layerAdvice);
const modeKeys = z.strictObject(
  { values: values.nullish() },
  advising(() => "; a mode has only `values`."),
);

function eachOf<K extends string, V extends z.ZodType>(names: readonly K[], keys: V) {
  const advice = advising((key) => oneOf(names, key));
  return z.partialRecord(z.enum(names), keys.nullable(), advice).nullish();
}

const variantName = z
  .string()
  .regex(/^\w+$/, "a variant is one word of letters, digits and _, such as rvv");

const entryKeys = z.strictObject({ name: z.string(), ...layerKeys.shape }, layerAdvice);

const entry = z
  .any()
  .transform((written, context) => {
    const isMap = typeof written === "object" && written !== null && !Array.isArray(written);
    if (isMap && !("name" in written)) {
      const message =
        "an entry with settings is written `- name: NAME`, with `values` or `qemu` below";
      context.addIssue({ code: "custom", message });
    }
    if (isMap) return written;
    const { error } = z.string().safeParse(written, inPlainWords);
    for (const issue of error?.issues ?? []) context.addIssue({ ...issue });
    return { name: written };
  })
  .pipe(entryKeys)
  .meta({
    anyOf: [{ type: "string" }, z.toJSONSchema(entryKeys, { io: "input", target: "draft-7" })],
  });

export const portKeys = z.object({
  values: values.nullish(),
  modes: eachOf(modes, modeKeys).describe("Values for each mode."),
  architectures: eachOf(architectures, layerKeys).describe(
    "Values and QEMU's options for each architecture.",
  ),
  variants: z
    .record(variantName, layerKeys.nullable())
    .nullish()
    .describe(
      "Words that a configuration's name can end in, each with its values and QEMU's options.",
    ),
  configurations: listOf(entry)
    .nullish()
    .describe(
      "Names, in which (a|b) stands for each choice, or maps with a name and its settings.",
    ),
});

export type PortKeys = z.output<typeof portKeys>;
export type LayerKeys = z.output<typeof layerKeys>;
export type Value = z.output<typeof value>;
