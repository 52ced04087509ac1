// The Docker sandbox: the launcher as the only program of a long-lived, locked-down container.
// Each slot has its own, so that a test's memory and processes count against no other test.

import fs from "node:fs";
import { join } from "node:path";
import type Docker from "dockerode";
import { gdbNames } from "../../runtime/vm/debugger.ts";
import { findGuestLibraries, findQemu, guests } from "../../runtime/vm/emulator.ts";
import type { Machine } from "../../shared/configuration/platform.ts";
import { FarmError, messageOf, UsageError } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import { browsers } from "../../shared/jobs/driver.ts";
import { outInContainers, rootInContainers } from "../../shared/jobs/job.ts";
import { fixedPath } from "../../shared/processes/environment.ts";
import { isSuccess } from "../../shared/processes/launcher.ts";
import { browsersOn, programsOf } from "../drivers/find-browser.ts";
import { makeFolder } from "../files/unpack.ts";
import { FramedLauncher } from "../launcher/framed-launcher.ts";
import { requireLauncher } from "../launcher/local.ts";
import { Containers, workerLabel } from "./containers.ts";
import {
  connectEngine,
  type EngineFeatures,
  engineAddress,
  ensureImage,
  featuresOf,
  hostImage,
  hostMounts,
  missingLimits,
} from "./docker-engine.ts";
import { lendGdb } from "./lent-gdb.ts";
import type { SandboxProvider, SandboxRequest } from "./sandbox.ts";
import { driverFolder, type Mount, runTool, type Sandbox } from "./sandbox.ts";

export interface DockerOptions {
  /** The worker's id, which labels its containers. */
  id: string;
  /** The image for runs that name none. */
  image?: string;
  /** The other images that a run may name. */
  allowedImages?: string[];
  /** Set if `prepare` steps may reach the network. In Docker they join the network of this name. */
  prepareNetwork?: string;
  memoryMb?: number;
  pids?: number;
  log: Log;
}

const defaultLimits = { memoryMb: 4096, pids: 1024 };

const [homeInside, launcherInside] = ["/farm/home", "/farm/launcher"];
const [nodeInside, driverInside, driverHome] = ["/farm/node", "/farm/driver", "/farm/kept"];
/** The authorities that the worker trusts, which the default image would otherwise lack. */
const certificates = "/etc/ssl/certs";
const nobody = "65534:65534";
/** Compilers and linkers need more room than one test does. */
const buildFactor = 4;
const findAny = 'for name; do command -v "$name" && exit; done';

export class DockerSandboxes implements SandboxProvider {
  readonly confines = true;
  readonly identity: string;
  readonly images: string[];
  private readonly image: string;
  private readonly limits: typeof defaultLimits;
  private readonly containers: Containers;

  static async connect(options: DockerOptions, temporary: string): Promise<DockerSandboxes> {
    const docker = await connectEngine();
    const launcher = requireLauncher();
    const features = await featuresOf(docker);
    const { id, image = hostImage, memoryMb, pids, log } = options;
    const lack = missingLimits(features);
    const lacksMemory = memoryMb !== undefined && !features.limitsMemory;
    if (lacksMemory || (pids !== undefined && !features.limitsPids))
      throw new UsageError(
        `The Docker engine at ${engineAddress()} ${lack}; give it cgroups, or leave out --memory and --pids.`,
      );
    if (lack) log.warn({}, `the Docker engine ${lack}, so one test can starve the others`);
    const imageId = await ensureImage(docker, image);
    const sandboxes = new DockerSandboxes(docker, launcher, options, temporary, imageId, features);
    await sandboxes.containers.removeLeftovers(id);
    void sandboxes.containers.health.start();
    return sandboxes;
  }

  private constructor(
    private readonly docker: Docker,
    private readonly launcher: string,
    private readonly options: DockerOptions,
    private readonly temporary: string,
    private readonly imageId: string,
    private readonly features: EngineFeatures,
  ) {
    const { image = hostImage, allowedImages = [] } = options;
    const { memoryMb = defaultLimits.memoryMb, pids = defaultLimits.pids } = options;
    this.image = image;
    this.limits = { memoryMb, pids };
    const unusual = [features.isRootless && "rootless", missingLimits(features)].filter(Boolean);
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

  systemMounts(guest?: Machine, image = this.image): Mount[] {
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

  /** The image that shows the worker's own files is empty, and has another id on each engine. */
  async imageState(image = this.image): Promise<string> {
    return image === hostImage ? image : this.idOf(image);
  }

  async browsers(): Promise<string[]> {
    if (this.image === hostImage) return browsersOn(fixedPath);
    const empty = fs.mkdtempSync(join(this.temporary, "e"));
    const folders = { root: empty, vmHome: empty, out: empty };
    const sandbox = await this.open({ ...folders, forBuild: false, runId: 0 });
    const found = [];
    try {
      for (const name of browsers) {
        const exit = await runTool(sandbox, ["/bin/sh", "-c", findAny, "sh", ...programsOf[name]]);
        if (isSuccess(exit)) found.push(name);
      }
    } finally {
      await sandbox.close();
    }
    return found;
  }

  async open(request: SandboxRequest): Promise<Sandbox> {
    const { guest, debugs } = request;
    const image = request.image ?? this.image;
    if (!this.images.includes(image))
      throw new FarmError(`This worker does not allow the image ${image}.`);
    if (request.hasNetwork && !this.options.prepareNetwork)
      throw new FarmError("This worker gives no step the network.");
    const id = await this.idOf(image);
    const lent = debugs && lendGdb(debugs);
    const gdbsOfImage = debugs ? gdbNames(debugs).map((name) => ({ argv: [name] })) : [];
    const generated = fs.mkdtempSync(join(this.temporary, "g"));
    makeFolder(generated, 0o755);
    const root = { outside: request.root, inside: rootInContainers };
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
    for (const { inside, outside } of lent?.mounts ?? []) binds.set(inside, outside);
    binds.set(launcherInside, this.launcher);
    if (request.home) binds.set(homeInside, request.home);
    if (request.hasNetwork && image === hostImage && fs.existsSync(certificates))
      binds.set(certificates, certificates);
    const removeGenerated = (): Promise<void> =>
      fs.promises.rm(generated, { recursive: true, force: true });
    try {
      const launcher = await FramedLauncher.connect(
        await this.containers.start(this.describe(request, id, binds)),
      );
      return {
        launcher,
        tools: launcherInside,
        gdbs: lent ? [lent.gdb, ...gdbsOfImage] : gdbsOfImage,
        ...folders,
        scratch: "/tmp",
        home: request.home && homeInside,
        driver: { argv: [nodeInside, `${driverInside}/main.mjs`], home: driverHome },
        nodes: [nodeInside],
        // The image's own QEMU comes first, since whoever made the image may have pinned a version.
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

  /** The default image is pinned, so that the result cache stays true when the image's name moves. */
  private async idOf(image: string): Promise<string> {
    const isPinned = image === this.image && image !== hostImage;
    return isPinned ? this.imageId : ensureImage(this.docker, image);
  }

  private describe(
    { forBuild, hasNetwork, runId }: SandboxRequest,
    image: string,
    binds: Map<string, string>,
  ): Docker.ContainerCreateOptions {
    const { id: workerId, prepareNetwork } = this.options;
    const { memoryMb, pids } = this.limits;
    const { isRootless, limitsMemory, limitsPids } = this.features;
    const ownUser = process.getuid?.() ? `${process.getuid()}:${process.getgid?.()}` : nobody;
    const factor = forBuild ? buildFactor : 1;
    const memory = memoryMb * factor * 2 ** 20;
    const tmpfs = `rw,exec,nosuid,mode=1777,size=${memory / 2}`;
    const writable = forBuild ? [rootInContainers, outInContainers, homeInside] : [];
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
      Entrypoint: [launcherInside],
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
