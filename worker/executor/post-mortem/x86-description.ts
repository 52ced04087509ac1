// Makes gdb see an x86 guest's shared libraries. Older QEMUs describe their processor without the
// register that Linux adds, and gdb then leaves out all that it knows of Linux. gdb takes a completed
// description only before it connects, so a sandbox's first session just learns it.

import fs from "node:fs";
import type { Sandbox } from "../../sandboxes/sandbox.ts";
import type { GdbSession } from "./gdb-session.ts";

const linuxFeature = "org.gnu.gdb.i386.linux";
const name = "processor.xml";

/** The session is of no use, and the next one will be. */
export class DescriptionLearnt extends Error {}

/** Connects gdb to the QEMU at this socket. */
export async function connect(
  session: GdbSession,
  socket: string,
  { generated }: Sandbox,
): Promise<void> {
  const file = `${generated.outside}/${name}`;
  const isKnown = fs.existsSync(file);
  if (isKnown) await session.run(`set tdesc filename ${generated.inside}/${name}`);
  await session.run(`target remote ${socket}`);
  const given = isKnown ? "" : await session.run("maintenance print xml-tdesc");
  if (!given.includes("org.gnu.gdb.i386.core") || given.includes(linuxFeature)) return;
  const register = given.includes('name="rax"')
    ? 'name="orig_rax" bitsize="64"'
    : 'name="orig_eax" bitsize="32"';
  const feature = `<feature name="${linuxFeature}"><reg ${register}/></feature>`;
  fs.writeFileSync(file, given.replace("</target>", `${feature}</target>`));
  fs.chmodSync(file, 0o644);
  throw new DescriptionLearnt();
}
