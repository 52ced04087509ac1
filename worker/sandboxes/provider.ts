import type { Machine } from "../../shared/configuration/platform.ts";
import type { SandboxKind } from "../../shared/jobs/job.ts";
import type { Mount, Sandbox } from "../executor/sandbox.ts";

/** Folders on the worker's own disk. */
export interface SandboxRequest {
  root: string;
  vmHome: string;
  out: string;
  /** Where commands must find `out`, if the sandbox can mount it there. */
  outPath?: string;
  /** A build writes to `root` and `out`, and gets more memory and processes. */
  forBuild: boolean;
  /** A folder for HOME, which outlives the sandbox. */
  home?: string;
  /** Only for a `prepare` step. */
  hasNetwork?: boolean;
  /** The machine to emulate, if it is not the host's. */
  guest?: Machine;
  image?: string;
  runId: number;
}

export interface SandboxProvider {
  readonly kind: SandboxKind;
  /** Changes with the image and the limits. */
  readonly identity: string;
  /** Whether tests are kept from changing their inputs. */
  readonly confines: boolean;
  /** Those that a run may ask for, its own first. */
  readonly images: string[];
  /** What its sandboxes show of this machine's own files. */
  systemMounts(guest?: Machine, image?: string): Mount[];
  /** Those that the sandboxes of its own image can start. */
  browsers(): Promise<string[]>;
  open(request: SandboxRequest): Promise<Sandbox>;
  /** Why its sandboxes do not work at present, if so. */
  trouble?(): string | undefined;
  close?(): void;
}
