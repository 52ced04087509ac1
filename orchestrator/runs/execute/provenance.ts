// Works out which of one configuration's files, VM and build are a review's own, and which have landed.

import { isAbsolute } from "node:path";
import { rulePaths } from "../../../runtime/registry.ts";
import { namesPlace } from "../../../runtime/vm/emulator.ts";
import { farmCaller } from "../../../shared/access/roles.ts";
import { once } from "../../../shared/collections/groups.ts";
import { folderOf, isWithin } from "../../../shared/files/source-tree.ts";
import { type EditedPaths, isAmong } from "../../../shared/jobs/edited.ts";
import type { TaskReport, WorkerInfo } from "../../../shared/jobs/job.ts";
import { type Edits, editsOf } from "../../cache/edits.ts";
import { type Taker, type TakersFiles, takerOf, whyNotTaken } from "../../cache/influence.ts";
import type { Source } from "../../sources/source.ts";
import { mainBranch } from "../../store/tables/commit-table.ts";
import type { Influence } from "../../store/tables/stored-influence.ts";
import type { BuiltConfiguration } from "../build/build.ts";
import { allTries, recordedScope } from "../build/scopes.ts";
import type { RunContext } from "../plan/context.ts";

/** All configurations of a run share one comparison. */
const editsBySource = new WeakMap<Source, Edits | undefined>();

function editsIn({ plan: { source, submission }, tables }: RunContext): Edits | undefined {
  const { source: root, lineage: { base } = {} } = submission;
  if (base === undefined || isAbsolute(root)) return undefined;
  if (!editsBySource.has(source))
    editsBySource.set(source, editsOf(source, root, tables.cache.recordedTreesAt(base)));
  return editsBySource.get(source);
}

export class Provenance {
  private readonly taker: Taker;
  private readonly files: TakersFiles;

  constructor(
    private readonly context: RunContext,
    private readonly built: BuiltConfiguration,
  ) {
    const { run, plan, basis } = context;
    const { source: root } = plan.submission;
    this.taker = takerOf(run, plan.submission, basis.review);
    this.files = {
      root,
      trees: [built.vm?.home, built.output?.digest].filter((tree) => tree !== undefined),
      stateOf: (path) => plan.source.statesIn(root)(path),
    };
  }

  /**
   * The paths by which a worker can tell whether the review has reached a sandbox. Undefined if the
   * review may be in every command, or in the VM, so that there is nothing to tell.
   */
  edited(): EditedPaths | undefined {
    return this.findEdited() || undefined;
  }

  private readonly findEdited = once((): EditedPaths | false => {
    const edits = this.taker.kind === "try" ? editsIn(this.context) : undefined;
    if (!edits || this.ownTrees(edits).length > 0 || this.shapesCommands(edits)) return false;
    return { paths: [...edits.paths, ...edits.listings] };
  });

  /** A test's markers give its commands, whether or not those then read its file. */
  editsTest(path: string): boolean {
    const edited = this.edited();
    return edited !== undefined && this.isEdited(edited, path);
  }

  /** The file may be behind a link that has landed. */
  private isEdited(edited: EditedPaths, path: string): boolean {
    const manifest = this.context.plan.source.manifestOf(this.files.root);
    return isAmong(edited, path) || isAmong(edited, manifest.resolve(path) ?? path);
  }

  whyNotTaken(influence: Influence): string | undefined {
    return whyNotTaken(influence, this.taker, this.files);
  }

  /** Gives the same object for the same influence. */
  influenceOn({ onlyLanded }: TaskReport, { isTryOnly }: WorkerInfo): Influence {
    if (this.taker.kind === "recorded") return this.ofRecord();
    if (isTryOnly || this.built.output?.isByTryWorker) return this.ofTryWorker();
    return onlyLanded && this.edited() ? this.ofLanded() : this.ofReview();
  }

  private readonly ofRecord = once(
    (): Influence => ({ kind: "recorded", branch: this.taker.branch }),
  );

  private readonly ofTryWorker = once(
    (): Influence => ({ kind: "tryWorker", author: this.taker.author }),
  );

  private readonly ofLanded = once(
    (): Influence => ({ kind: "landed", branch: editsIn(this.context)?.branch ?? mainBranch }),
  );

  private readonly ofReview = once((): Influence => {
    const { root, stateOf } = this.files;
    const edits = editsIn(this.context);
    const work = {
      root,
      edits: edits?.paths.map((path): [string, string] => [path, stateOf(path) ?? ""]),
      trees: edits ? this.ownTrees(edits) : this.files.trees,
    };
    // A checkout's path says nothing of its content, and the submitter's names are in no file.
    const canBeHeld = !isAbsolute(root) && !this.hasSubmittedNames();
    const [branch, { author }] = [edits?.branch ?? mainBranch, this.taker];
    return { kind: "review", branch, author, work: canBeHeld ? work : undefined };
  });

  /** Lists the VM's home and the build's output, unless they come from landed files alone. */
  private ownTrees(edits: Edits): string[] {
    const { vm: { home } = {}, output } = this.built;
    // The trybot takes a VM outside the tree from its own machine.
    const isFarms = this.context.run.submitter === farmCaller.name;
    const hasOwnVm = home !== undefined && !isFarms && !edits.vmHomes.includes(home);
    const hasOwnBuild = output !== undefined && (hasOwnVm || !this.isBuildLanded(edits));
    return [...(hasOwnVm ? [home] : []), ...(hasOwnBuild ? [output.digest] : [])];
  }

  private isBuildLanded({ branch, paths }: Edits): boolean {
    const { output, build: { inputPaths = [] } = {} } = this.built;
    if ([mainBranch, branch].some((each) => output?.scope === recordedScope(each))) return true;
    const { tree } = this.context.plan.source;
    // A file that is gone may have matched a pattern among the inputs.
    const reaches = (path: string) => {
      const reach = tree.kind(path) ? path : folderOf(path);
      return inputPaths.some((input) => isWithin(path, input) || isWithin(input, reach));
    };
    return output?.scope === allTries && !paths.some(reaches);
  }

  /** Rules and programs that list cases give commands, and a VM is tried out before any is watched. */
  private shapesCommands({ paths }: Edits): boolean {
    const { listings, configuration, vm, shard } = this.built;
    const { listed } = this.context.plan.submission;
    const isListed = listings.length > 0 || listed?.[configuration.name] !== undefined;
    // QEMU is tried out with the project's sysroot too, and links may lead from there to any file.
    const isOpen = isListed || namesPlace(shard.emulator, "root");
    if (this.hasSubmittedNames() || (isOpen && paths.length > 0)) return true;
    const [edited, ofVm] = [{ paths }, vm && vm.home === undefined ? [vm.path] : []];
    return [...rulePaths, ...ofVm].some((path) => this.isEdited(edited, path));
  }

  private hasSubmittedNames(): boolean {
    const { run, plan } = this.context;
    const hasNames = plan.submission.targets.some(({ unitTests }) => unitTests?.length);
    return hasNames && run.submitter !== farmCaller.name;
  }
}
