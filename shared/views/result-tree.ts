// Tests as folders and configurations as groups, for a table that opens level by level.

import { distinct, groupBy } from "../collections/groups.ts";

export interface Column {
  /** A configuration's name, or the start of several. */
  name: string;
  size: number;
}

export interface TreeCell {
  passed: number;
  total: number;
  flaky: number;
  /** A cell with a single case has its actual. */
  actual?: string;
}

export interface TreeRow {
  /** A test's name, or a folder's with its separator. */
  name: string;
  isFolder: boolean;
  tests: number;
  /** The row has a cell for each column. */
  cells: TreeCell[];
}

export interface ResultTree {
  columns: Column[];
  /** The counts of the whole folder, which every page has. */
  all: Pick<TreeRow, "tests" | "cells">;
  rows: TreeRow[];
  cursor?: string;
}

/** The row of `folder` that a name is under. A method's name may hold a slash, and is not cut. */
export function childOf(folder: string, name: string): Pick<TreeRow, "name" | "isFolder"> {
  const step = folder.includes("::") ? undefined : /^.*?(\/|::)/s.exec(name.slice(folder.length));
  return { name: step ? folder + step[0] : name, isFolder: Boolean(step) };
}

/** The folders from the top down to this one, which comes last. */
export function foldersTo(folder: string): string[] {
  const found: string[] = [];
  for (let at = ""; at.length < folder.length; found.push(at)) at = childOf(at, folder).name;
  return found;
}

const maxUngrouped = 8;

/** Each column's name, and the indexes of its configurations. */
export function columnsOf(configurations: { name: string }[]): [string, number[]][] {
  const names = columnNames(configurations.map(({ name }) => name));
  return [...groupBy(names.keys(), (index) => names[index] as string)];
}

/** Names each configuration's column. If there are many, a name ends at the first word that differs. */
function columnNames(configurations: string[]): string[] {
  if (configurations.length <= maxUngrouped) return configurations;
  for (let words = 1; ; words++) {
    const starts = configurations.map((name) => {
      const parts = name.split("-");
      return parts.length > words ? `${parts.slice(0, words).join("-")}-` : name;
    });
    if (distinct(starts).length === 1) continue;
    const isAlone = (start: string): boolean => starts.indexOf(start) === starts.lastIndexOf(start);
    return starts.map((start, at) => (isAlone(start) ? (configurations[at] as string) : start));
  }
}
