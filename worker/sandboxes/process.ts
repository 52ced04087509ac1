// The process sandbox runs the launcher as a plain child, unconfined, so it is for trusted code.

import fs from "node:fs";
import { join } from "node:path";
import { findGdb } from "../../runtime/vm/debugger.ts";
import { findQemu, guests } from "../../runtime/vm/emulator.ts";
import { findOnPath } from "../../shared/host/this-host.ts";
import { fixedPath } from "../../shared/processes/environment.ts";
import { browsersOn } from "../drivers/find-browser.ts";
import { launcherBinary, startLocalLauncher } from "../launcher/local.ts";
import { isRoomy, requireRoom } from "./room.ts";
import type { SandboxProvider, SandboxRequest } from "./sandbox.ts";
import { driverFolder, type Mount, type Sandbox } from "./sandbox.ts";

export class ProcessSandboxes implements SandboxProvider {
  readonly identity = "process";
  readonly confines = false;
  readonly images = [];

  constructor(private readonly temporary: string) {}

  systemMounts(): Mount[] {
    return [{ outside: "", inside: "" }];
  }

  async imageState(): Promise<string> {
    return "none";
  }

  async browsers(): Promise<string[]> {
    return browsersOn(fixedPath);
  }

  async open({ root, vmHome, out, home, guest, debugs }: SandboxRequest): Promise<Sandbox> {
    const own = fs.mkdtempSync(join(this.temporary, "s"));
    const [generated, scratch, lasting] = [join(own, "gen"), join(own, "tmp"), join(own, "d")];
    for (const folder of [generated, scratch, lasting]) fs.mkdirSync(folder);
    const same = (folder: string): Mount => ({ outside: folder, inside: folder });
    const qemu = guest && findQemu(guest);
    const gdb = debugs && findGdb(debugs);
    const launcher = await startLocalLauncher();
    return {
      launcher,
      tools: launcherBinary(),
      gdbs: gdb ? [{ argv: [gdb] }] : [],
      root: same(root),
      vmHome: same(vmHome),
      out: same(out),
      generated: same(generated),
      scratch,
      home,
      driver: { argv: [process.execPath, join(driverFolder, "main.mjs")], home: lasting },
      nodes: [findOnPath("node") ?? [], process.execPath].flat(),
      emulators: qemu ? [qemu] : [],
      sysroots: guest ? [guests[guest].sysroot] : [],
      where: "on this machine",
      seesHost: true,
      requireRoom,
      isRoomy: () => isRoomy(scratch),
      async close() {
        await launcher.close();
        await fs.promises.rm(own, { recursive: true, force: true });
      },
    };
  }
}
