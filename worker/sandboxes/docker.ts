// The Docker sandbox: the launcher as the only program of a long-lived, locked-down container.
// Each slot has its own, so that a test's memory and processes count against no other test.

import fs from "node:fs";
import { join } from "node:path";
import type Docker from "dockerode";
import { limitsFor } from "../../runtime/reports/exit/transcript.ts";
import { findGuestLibraries, findQemu, guests } from "../../runtime/vm/emulator.ts";
import type { Machine } from "../../shared/configuration/platform.ts";
import { FarmError, messageOf, UsageError } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import { browsers } from "../../shared/jobs/driver.ts";
import { outInContainers } from "../../shared/jobs/job.ts";
import { baseEnvironment, fixedPath } from "../../shared/processes/environment.ts";
import { isSuccess } from "../../shared/processes/launcher.ts";
import { browsersOn, programsOf } from "../drivers/find-browser.ts";
import { driverFolder, type Mount, type Sandbox } from "../executor/sandbox.ts";
import { makeFolder } from "../files/unpack.ts";
import { FramedLauncher } from "../launcher/framed-launcher.ts";
import { requireLauncher } from "../launcher/local.ts";
import { Containers, workerLabel } from "./containers.ts";
import {
  type Abilities,
  abilitiesOf,
  connectEngine,
  engineAddress,
  ensureImage,
  hostImage,
  hostMounts,
  lackedLimits,
} from "./docker-engine.ts";
import type { SandboxProvider, SandboxRequest } from "./provider.ts";

export interface DockerOptions {
  workerId: string;
  /** For runs that name none. */
  image?: string;
  /** Others that a run may name. */
  allowedImages: string[];
  /** The engine's network for `prepare` steps that ask for one. */
  prepareNetwork?: string;
  memoryMb: number;
  pids: number;
  /** Which of the two the operator asked for by name. */
  demands: { memory: boolean; pids: boolean };
  temporary: string;
  log: Log;
}

const homeInside = "/farm/home";
const [nodeInside, driverInside, driverHome] = ["/farm/node", "/farm/driver", "/farm/kept"];
/** The authorities that the worker trusts, which the default image would otherwise lack. */
const certificates = "/etc/ssl/certs";
const nobody = "65534:65534";
/** Compilers and linkers need more room than one test does. */
const buildFactor = 4;

export class DockerSandboxes implements SandboxProvider {
  readonly kind = "docker";
  readonly confines = true;
  readonly identity: string;
  readonly images: string[];
  private readonly containers: Containers;

  static async connect(options: DockerOptions): Promise<DockerSandboxes> {
    const docker = await connectEngine();
    const launcher = requireLauncher();
    const abilities = await abilitiesOf(docker);
    const { demands, log } = options;
    const lack = lackedLimits(abilities);
    if ((demands.memory && !abilities.limitsMemory) || (demands.pids && !abilities.limitsPids))
      throw new UsageError(
        `The Docker engine at ${engineAddress()} ${lack}; give it cgroups, or leave out --memory and --pids.`,
      );
    if (lack) log.warn({}, `the Docker engine ${lack}, so one test can starve the others`);
    const imageId = await ensureImage(docker, options.image ?? hostImage);
    const sandboxes = new DockerSandboxes(docker, launcher, options, imageId, abilities);
    await sandboxes.containers.removeLeftovers(options.workerId);
    void sandboxes.containers.health.start();
    return sandboxes;
  }

  private constructor(
    private readonly docker: Docker,
    private readonly launcher: string,
    private readonly options: DockerOptions,
    private readonly imageId: string,
    private readonly abilities: Abilities,
  ) {
    const { image = hostImage, allowedImages, memoryMb, pids } = options;
    const unusual = [abilities.isRootless && "rootless", lackedLimits(abilities)].filter(Boolean);
    this.identity = [image === hostImage ? image : imageId, memoryMb, pids, ...unusual].join(" ");
    this.containers = new Containers(docker, options.log);
    this.images = [image, ...allowedImages];
  }

  trouble(): string | undefined {
    return this.containers.health.trouble;
  }

  close(): void {
    this.containers.health.close();
  }

  systemMounts(guest?: Machine, image = this.options.image ?? hostImage): Mount[] {
    const sources = [
      ...(image === hostImage ? hostMounts() : []).map((path) => [path, path]),
      [nodeInside, process.execPath],
      [driverInside, fs.existsSync(driverFolder) ? driverFolder : undefined],
      ["/farm/qemu", guest && findQemu(guest)],
      ["/farm/sysroot/lib", guest && findGuestLibraries(guest)],
    ];
    return sources.flatMap(([inside, source]) =>
      inside && source ? { inside, outside: fs.realpathSync(source) } : [],
    );
  }

  async browsers(): Promise<string[]> {
    if (this.images[0] === hostImage) return browsersOn(fixedPath);
    const empty = fs.mkdtempSync(join(this.options.temporary, "e"));
    const { launcher, close } = await this.open({
      root: empty,
      vmHome: empty,
      out: empty,
      forBuild: false,
      runId: 0,
    });
    const found = [];
    try {
      for (const name of browsers) {
        const argv = [
          "/bin/sh",
          "-c",
          'for name; do command -v "$name" && exit; done',
          "sh",
          ...programsOf[name],
        ];
        const command = { argv, cwd: "/", environment: baseEnvironment("/tmp") };
        if (isSuccess(await launcher.run(command, limitsFor(60_000)))) found.push(name);
      }
    } finally {
      await close();
    }
    return found;
  }

  async open(request: SandboxRequest): Promise<Sandbox> {
    const { guest } = request;
    const image = request.image ?? this.options.image ?? hostImage;
    if (!this.images.includes(image))
      throw new FarmError(`This worker does not allow the image ${image}.`);
    if (request.hasNetwork && !this.options.prepareNetwork)
      throw new FarmError("This worker gives no step the network.");
    // Its own image is pinned, so that what it told the result cache stays true when the name moves.
    const id =
      image === this.images[0] && image !== hostImage
        ? this.imageId
        : await ensureImage(this.docker, image);
    const generated = fs.mkdtempSync(join(this.options.temporary, "g"));
    makeFolder(generated, 0o755);
    const root = { outside: request.root, inside: "/farm/root" };
    const ofVm =
      request.vmHome === request.root ? root : { outside: request.vmHome, inside: "/farm/vm" };
    const ofBuild = { outside: request.out, inside: request.outPath ?? outInContainers };
    const isBuilt = request.outPath !== undefined || request.out !== request.vmHome;
    const folders = {
      root,
      vmHome: isBuilt && request.vmHome === request.out ? ofBuild : ofVm,
      out: isBuilt ? ofBuild : ofVm,
      generated: { outside: generated, inside: "/farm/generated" },
    };
    const mounts = [...this.systemMounts(guest, image), ...Object.values(folders)];
    const binds = new Map(mounts.map(({ inside, outside }) => [inside, outside]));
    binds.set("/farm/launcher", this.launcher);
    if (request.home) binds.set(homeInside, request.home);
    if (request.hasNetwork && image === hostImage && fs.existsSync(certificates))
      binds.set(certificates, certificates);
    const removeGenerated = (): Promise<void> =>
      fs.promises.rm(generated, { recursive: true, force: true });
    try {
      const launcher = await FramedLauncher.over(
        await this.containers.start(this.describe(request, id, binds)),
      );
      return {
        launcher,
        ...folders,
        scratch: "/tmp",
        home: request.home && homeInside,
        driver: { argv: [nodeInside, `${driverInside}/main.mjs`], home: driverHome },
        nodes: [nodeInside],
        // The image's own come first: whoever made it may have pinned a version.
        emulators: guest ? [`${guests[guest].qemu}-static`, guests[guest].qemu, "/farm/qemu"] : [],
        sysroots: guest ? [guests[guest].sysroot, "/farm/sysroot"] : [],
        where: `in the image ${image}`,
        seesHost: false,
        close: () => launcher.close().finally(removeGenerated),
      };
    } catch (error) {
      await removeGenerated();
      throw new FarmError(`Cannot start a container of ${image}: ${messageOf(error).trim()}`);
    }
  }

  private describe(
    { forBuild, hasNetwork, runId }: SandboxRequest,
    image: string,
    binds: Map<string, string>,
  ): Docker.ContainerCreateOptions {
    const { workerId, memoryMb, pids, prepareNetwork } = this.options;
    const { isRootless, limitsMemory, limitsPids } = this.abilities;
    const ownUser = process.getuid?.() ? `${process.getuid()}:${process.getgid?.()}` : nobody;
    const factor = forBuild ? buildFactor : 1;
    const memory = memoryMb * factor * 2 ** 20;
    const tmpfs = `rw,exec,nosuid,mode=1777,size=${memory / 2}`;
    const writable = forBuild ? ["/farm/root", outInContainers, homeInside] : [];
    const mounts = [...binds].map(
      ([Target, Source]): Docker.MountSettings => ({
        Type: "bind",
        Source,
        Target,
        ReadOnly: !writable.includes(Target),
      }),
    );
    return {
      Image: image,
      Entrypoint: ["/farm/launcher"],
      Cmd: [],
      WorkingDir: "/",
      Healthcheck: { Test: ["NONE"] },
      // A worker that is not root could not remove what another user built.
      User: isRootless ? "0:0" : ownUser,
      Hostname: "localhost",
      Labels: { [workerLabel]: workerId, "farm.run": String(runId) },
      // When the worker dies its attachment closes, the launcher ends, and the container goes.
      OpenStdin: true,
      StdinOnce: true,
      AttachStdin: true,
      HostConfig: {
        AutoRemove: true,
        Init: false,
        Mounts: mounts,
        Tmpfs: { "/tmp": tmpfs, [driverHome]: tmpfs },
        ReadonlyRootfs: true,
        NetworkMode: hasNetwork ? prepareNetwork : "none",
        ...(limitsMemory && { Memory: memory, MemorySwap: memory }),
        ...(limitsPids && { PidsLimit: pids * factor }),
        CapDrop: ["ALL"],
        SecurityOpt: ["no-new-privileges"],
        // Otherwise the engine would keep every frame on disk as a log.
        LogConfig: { Type: "none", Config: {} },
      },
    };
  }
}
