// Reads the keys of dart_test.yaml that span files: which files are tests, and whether they may run
// together. package:test's runner reads all the others itself.

import * as z from "zod";
import { resolveWithin } from "../../../shared/files/paths.ts";
import { childPath, folderOf, type SourceTree } from "../../../shared/files/source-tree.ts";
import { errorAtKey, validate } from "../../files/document.ts";
import { readYaml } from "../../files/yaml.ts";

export const settingsName = "dart_test.yaml";

export interface TestSettings {
  /** The files and folders that hold tests, as paths from the package. */
  paths: string[];
  /** A glob for the names of the test files in those folders. */
  filename: string;
  concurrency?: number;
}

/** A key without a value counts as absent. */
interface Layer extends Nullable<TestSettings> {
  add_presets?: string[] | null;
  presets?: Record<string, Layer | null> | null;
  on_os?: Record<string, Layer | null> | null;
}
type Nullable<T> = { [Key in keyof T]?: T[Key] | null };

const insidePackage = z
  .string()
  .refine((path) => resolveWithin("", path) !== undefined, "the path must be inside the package");

const layerSchema: z.ZodType<Layer> = z.lazy(() => {
  const layers = z.record(z.string(), layerSchema.nullable()).nullish();
  return z.object({
    paths: z.array(insidePackage).nullish(),
    filename: z.string().min(1, "the glob is empty").nullish(),
    concurrency: z.int().nullish(),
    add_presets: z.array(z.string()).nullish(),
    presets: layers,
    on_os: layers,
  });
});
const includeSchema = z.object({ include: z.string().nullish() });

/** `system` is package:test's name for the operating system. */
export function testSettingsIn(tree: SourceTree, folder: string, system: string): TestSettings {
  const file = childPath(folder, settingsName);
  const inFiles = tree.kind(file) === "file" ? layersOf(tree, [file]) : [];
  const written = inFiles.flatMap((layer) => [layer, layer.on_os?.[system] ?? {}]);
  const withPresets = (layers: Layer[], chosen: string[]): Layer[] => {
    const names = [...chosen, ...layers.flatMap(({ add_presets }) => add_presets ?? [])];
    const added = names.flatMap((name) => layers.flatMap(({ presets }) => presets?.[name] ?? []));
    return added.length === 0 ? layers : [...layers, ...withPresets(added, names)];
  };
  const layers = withPresets(written, []);
  const last = <K extends keyof TestSettings>(key: K) =>
    layers.findLast((layer) => layer[key])?.[key] ?? undefined;
  const paths = last("paths") ?? [];
  return {
    paths: paths.length > 0 ? paths.map((path) => resolveWithin("", path) ?? "") : ["test"],
    filename: last("filename") ?? "*_test.dart",
    concurrency: last("concurrency"),
  };
}

/** Reads the first of `files`, which the others include. A later layer overrides an earlier one. */
function layersOf(tree: SourceTree, files: [string, ...string[]]): Layer[] {
  const [file] = files;
  const document = readYaml(tree, file);
  const own = validate(document, layerSchema);
  const { include } = validate(document, includeSchema);
  if (!include) return [own];
  const fail = (message: string) => errorAtKey(document, ["include"], message);
  const included = resolveWithin(folderOf(file), include);
  if (included === undefined)
    throw fail(`${include} is outside the project; run from the workspace's root, or copy it in.`);
  if (tree.kind(included) !== "file") throw fail(`there is no file ${included}.`);
  if (files.some((each) => tree.identity(each) === tree.identity(included)))
    throw fail(`${included} includes itself.`);
  return [...layersOf(tree, [included, ...files]), own];
}
