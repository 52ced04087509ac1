// Chooses the Node that runs the output of Dart's web compilers in one sandbox. A missing or outdated
// Node fails every test alike, and that must never be recorded as the tests' own failure.

import { memoised } from "../../shared/collections/groups.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import type { Step, Task } from "../../shared/jobs/job.ts";
import type { Sandbox } from "./sandbox.ts";
import { runTool } from "./sandbox.ts";

/** The first Node with WebAssembly's garbage collection, which dart2wasm's output needs. */
const firstWithWasmGc = 22;

const runsOnNode = ({ kind, argv }: Step): boolean => kind === "js" && argv[0] === "node";

export class NodeFinder {
  /** Set once a test has got another Node than the sandbox's own, which the worker's PATH then decides. */
  hasLookedFurther = false;
  private readonly versionOf = memoised(async (program: string): Promise<string | undefined> => {
    const { stdout } = await runTool(this.sandbox, [program, "--version"]);
    return /^v(\d+\.\S+)/.exec(String(stdout.kept))?.[1];
  });

  constructor(
    private readonly sandbox: Pick<Sandbox, "launcher" | "scratch" | "nodes" | "where">,
  ) {}

  /** Returns the task with the first Node that can run it in place of `node`. */
  async complete(task: Task): Promise<Task> {
    if (!task.steps.some(runsOnNode)) return task;
    const node = await this.find(task.steps.some(({ kind }) => kind === "dart2wasm"));
    this.hasLookedFurther ||= node !== "node";
    const steps = task.steps.map((step) =>
      runsOnNode(step) ? { ...step, argv: step.argv.with(0, node) } : step,
    );
    return { ...task, steps };
  }

  private async find(isWasm: boolean): Promise<string> {
    const { nodes, where } = this.sandbox;
    let tooOld: string | undefined;
    for (const program of ["node", ...nodes]) {
      const version = await this.versionOf(program);
      if (version && (!isWasm || Number.parseInt(version, 10) >= firstWithWasmGc)) return program;
      tooOld ??= version;
    }
    throw new FarmError(
      tooOld
        ? `dart2wasm's output needs Node ${firstWithWasmGc} or later, and the Node ${where} is ${tooOld}; ` +
            "put a newer one on the worker's PATH or in its image, or use the runtime chrome."
        : `No Node starts ${where}; install one, or use the runtime chrome.`,
    );
  }
}
