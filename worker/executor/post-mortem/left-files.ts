// Fetches from a sandbox the files that an attempt has left there. The launcher's tool reads them
// inside the sandbox and follows no link, so it gets nothing that the test could not have printed.

import { isWithin, privateFolders } from "../../../shared/files/source-tree.ts";
import { type Accesses, readRecord } from "../../../shared/processes/accesses.ts";
import { count } from "../../../shared/text/text.ts";
import type { Sandbox } from "../../sandboxes/sandbox.ts";
import type { Paths } from "../case-files.ts";
import { limitsOfTest, mebibyte } from "./allowance.ts";
import { deadlineIn, LauncherTool, type ToolRecord, textOf } from "./launcher-tool.ts";

export interface LeftFiles {
  /** The files by their path in the snapshot. */
  files: Map<string, { content: Buffer; executable: boolean }>;
  omissions: string[];
}

/** A folder's name in the snapshot, the folder, a path in it or "", and what it is a copy of or "". */
type Source = [name: string, top: string, path: string, original: string];

const collectingMs = 60_000;
/** The tool's arguments must fit in a command. */
const maxWrites = 2 * limitsOfTest.files;

const { fileBytes, bytes, files: maxFiles } = limitsOfTest;
const reasons: Record<string, (size: bigint) => string> = {
  large: (size) =>
    `it has ${Math.ceil(Number(size) / mebibyte)} MiB, and the limit for a file is ${fileBytes / mebibyte} MiB`,
  over: () => `a test keeps at most ${maxFiles} files and ${bytes / mebibyte} MiB`,
  special: () => "it is a link, or another thing that is not a plain file",
  unreadable: () => "it cannot be read",
  deep: () => "its folders are nested too deeply",
};

export async function collectLeftFiles(
  sandbox: Sandbox,
  paths: Paths,
  accesses?: Accesses,
): Promise<LeftFiles> {
  const sources = sourcesOf(sandbox, paths, accesses).flat();
  const argv = ["--collect-files", ...[fileBytes, bytes, maxFiles].map(String), ...sources];
  const command = { argv, environment: {}, cwd: "/" };
  const tool = new LauncherTool(sandbox, command, deadlineIn(collectingMs));
  const left: LeftFiles = { files: new Map(), omissions: [] };
  let record: ToolRecord;
  try {
    for (record = await tool.next(); record.kind !== "done"; record = await tool.next()) {
      const [path, reason] = [textOf(record), reasons[record.kind]?.(record.number)];
      if (reason) left.omissions.push(`${path} was not kept: ${reason}.`);
      else
        left.files.set(path, { content: (await tool.next()).data, executable: record.number > 0 });
    }
  } finally {
    await tool.close();
  }
  if (record.number > 0)
    left.omissions.push(`${count(Number(record.number), "more file")} could not be kept either.`);
  return left;
}

function sourcesOf(sandbox: Sandbox, paths: Paths, accesses?: Accesses): Source[] {
  const { root, out, vmHome, scratch, seesHost } = sandbox;
  const whole: Source[] = [["tmp", paths.scratch, "", ""]];
  if (paths.root !== root.inside) whole.push(["project", paths.root, "", root.inside]);
  // A container's trees are read-only. What a plain process writes elsewhere is not the farm's to take.
  const trees = seesHost ? { project: root.inside, out: out.inside, vm: vmHome.inside } : {};
  const tops = Object.entries({ tmp: scratch, ...trees });
  const written = (accesses?.records ?? [])
    .filter((record) => record.startsWith("w "))
    .map((record) => readRecord(record).path)
    .filter((path) => !whole.some(([, top]) => isWithin(path, top)));
  const single = written.flatMap((path): Source[] => {
    const [name, top = ""] = tops.find(([, folder]) => path.startsWith(`${folder}/`)) ?? [];
    const inside = path.slice(top.length + 1);
    const isPrivate = inside.split("/").some((part) => privateFolders.has(part));
    const isCovered = written.some(
      (other) => other !== top && path.startsWith(`${other}/`) && isWithin(other, top),
    );
    return name && !isPrivate && !isCovered ? [[name, top, inside, ""]] : [];
  });
  return [...whole, ...single.slice(0, maxWrites)];
}
