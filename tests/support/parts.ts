// The real parts: Redis, a private Docker engine, QEMU, Gitea, Mailpit and the Dart VM.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { findQemu } from "../../runtime/vm/emulator.ts";
import {
  dockerd,
  dockerSocketIn,
  startDockerEngine,
  startRedisServer,
} from "../../scripts/lib/parts.ts";
import { packageRoot } from "../../shared/host/package-root.ts";
import { findOnPath } from "../../shared/host/this-host.ts";
import { freePort, startProcess, until } from "./cli.ts";
import { folderWith, tempFolder } from "./files.ts";

/** The released SDK that the set-up found or installed. */
export const dartSdk = join(packageRoot, ".cache/dart-sdk");
export const dartVm = join(dartSdk, "bin/dart");
export const giteaProgram = join(packageRoot, ".cache/gitea/bin/gitea");
export const mailpitProgram = join(packageRoot, ".cache/mailpit/bin/mailpit");
const start = (argv, cwd) => startProcess(argv, { cwd });

const present = {
  chromium: () => findOnPath("chromium"),
  wabt: () => findOnPath("wat2wasm"),
  clangd: () => findOnPath("clangd"),
  prometheus: () => findOnPath("promtool"),
  namespaces: () => process.getuid() === 0 && findOnPath("ip", `${process.env.PATH}:/usr/sbin`),
  redis: () => findOnPath("redis-server"),
  docker: () => dockerd && process.getuid() === 0,
  podman: () => findOnPath("podman") && process.getuid() === 0,
  qemu: () => findQemu("arm64") && findQemu("riscv64") && findOnPath("riscv64-linux-gnu-gcc"),
  gdb: () => findOnPath("gdb") && findOnPath("gdb-multiarch"),
  lfs: () => findOnPath("git-lfs"),
  strace: () => findOnPath("strace"),
  prove: () => findOnPath("prove"),
  bats: () => findOnPath("bats"),
  pytest: () => fs.existsSync("/usr/lib/python3/dist-packages/pytest"),
  googletest: () => fs.existsSync("/usr/include/gtest/gtest.h"),
  gitea: () => fs.existsSync(giteaProgram),
  mailpit: () => fs.existsSync(mailpitProgram),
  dart: () => fs.existsSync(dartVm),
};

/** For skipIf. In CI a missing part is a failure instead. */
export function lacks(...parts) {
  const missing = parts.filter((part) => !present[part]());
  if (missing.length === 0) return false;
  if (process.env.CI === "true") throw new Error(`CI cannot run ${missing.join(", ")}.`);
  console.warn(`Skipping tests that need ${missing.join(", ")}.`);
  return true;
}

export async function startRedis(port = undefined) {
  port ??= await freePort();
  const server = await startRedisServer(start, tempFolder(), [
    "--bind",
    "127.0.0.1",
    "--port",
    String(port),
  ]);
  return { ...server, port, url: `redis://127.0.0.1:${port}` };
}

export async function tellRedis({ url }, command) {
  const { Redis } = await import("ioredis");
  const client = new Redis(url);
  await client.call(...command.split(" ")).finally(() => client.disconnect());
}

export async function startDocker(folder = tempFolder()) {
  const daemon = await startDockerEngine(start, folder);
  const socketPath = dockerSocketIn(folder);
  const { default: Docker } = await import("dockerode");
  const client = new Docker({ socketPath });
  return {
    ...daemon,
    folder,
    client,
    env: { DOCKER_HOST: `unix://${socketPath}` },
    containers: () => client.listContainers({ all: true }),
    /** An image of these files and nothing else. */
    async importImage(repo, files) {
      const archive = join(tempFolder(), "image.tar");
      const root = folderWith(files);
      fs.chmodSync(root, 0o755);
      execFileSync("tar", ["-C", root, "-cf", archive, "."]);
      const progress = await client.importImage(archive, { repo });
      await new Promise((resolve) => client.modem.followProgress(progress, resolve));
    },
  };
}

/** Its defaults need more open files than some machines allow, and crun cannot use mixed cgroups. */
export async function startPodman() {
  const folder = folderWith({
    "containers.conf":
      '[containers]\ndefault_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]\n[engine]\nruntime = "runc"\n',
  });
  const socket = join(folder, "podman.sock");
  const places = ["root", "runroot", "tmpdir"].flatMap((flag) => [`--${flag}`, join(folder, flag)]);
  const own = [
    "--storage-driver",
    "vfs",
    "--cgroup-manager",
    "cgroupfs",
    "--events-backend",
    "file",
  ];
  startProcess(
    ["podman", ...places, ...own, "system", "service", "--time", "0", `unix://${socket}`],
    {
      env: { CONTAINERS_CONF: join(folder, "containers.conf") },
    },
  );
  await until(() => fs.existsSync(socket));
  return { DOCKER_HOST: `unix://${socket}` };
}

/** The SDK as conda-forge ships it. A VM finds its SDK by its own real path, so the programs are copied. */
export function sdkWithoutVersion() {
  const sdk = tempFolder();
  fs.mkdirSync(join(sdk, "bin"));
  for (const name of fs.readdirSync(join(dartSdk, "bin"))) {
    const put = ["dart", "dartvm", "dartaotruntime"].includes(name)
      ? fs.copyFileSync
      : fs.symlinkSync;
    put(join(dartSdk, "bin", name), join(sdk, "bin", name));
  }
  fs.symlinkSync(join(dartSdk, "lib"), join(sdk, "lib"));
  return sdk;
}
