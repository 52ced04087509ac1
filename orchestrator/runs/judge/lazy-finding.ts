import type { Counts } from "../../../shared/history/flake.ts";
import type { Result } from "../../../shared/runs/run.ts";
import type { Known } from "../../history/main-line/baseline.ts";
import type { Finding } from "../../verdict/evidence.ts";
import {
  failureOf,
  type PlacedFinding,
  type Signature,
  signatureOf,
  skippedItself,
} from "./finding.ts";

/** A finding as the verdict reads it. Its signature is worked out when first asked for, since most never are. */
export class LazyFinding implements Finding {
  readonly actual: Result["actual"];
  readonly seen: Counts;
  /** Set once the signature has been asked for. */
  signed?: Signature;

  constructor(
    readonly placed: PlacedFinding,
    readonly known: Known | undefined,
    private readonly logOf: (finding: PlacedFinding) => string,
  ) {
    this.actual = placed.result.actual;
    this.seen = placed.seen;
  }

  get signature(): string {
    return this.sign().cluster;
  }

  get failure(): string | undefined {
    return this.actual === "Pass" ? failureOf(this.placed) : this.signature;
  }

  get skippedItself(): boolean {
    return skippedItself(this.placed);
  }

  sign(): Signature {
    this.signed ??= signatureOf(this.placed, () => this.logOf(this.placed));
    return this.signed;
  }
}
