// Cases as they cross between threads. Most differ from the one before only in their name and path,
// and copying just those is several times quicker.

import type { TestCase } from "./test-case.ts";

export interface PackedCases {
  names: string[];
  paths: string[];
  /** Each case's shape is a case with all its other fields. Shared shapes are copied once. */
  shapes: TestCase[];
}

/** All the cases must have the same keys, as those of one plan do. */
export function packCases(cases: TestCase[]): PackedCases {
  let shape = cases[0] as TestCase;
  const fields = Object.keys(shape ?? {}).filter(
    (key) => key !== "name" && key !== "path",
  ) as (keyof TestCase)[];
  const shapes = cases.map((testCase) => {
    if (fields.some((field) => testCase[field] !== shape[field])) shape = testCase;
    return shape;
  });
  return { names: cases.map(({ name }) => name), paths: cases.map(({ path }) => path), shapes };
}

export function unpackCases({ names, paths, shapes }: PackedCases): TestCase[] {
  return shapes.map((shape, at) => ({
    ...shape,
    name: names[at] as string,
    path: paths[at] as string,
  }));
}
