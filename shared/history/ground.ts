// Grounds: the stored reasons why a change does not make its run red. The list is closed.

export const groundKinds = [
  "approved",
  "declared",
  "restored",
  "inherited",
  "flaky",
  "new",
  "deleted",
] as const;

export interface Ground {
  kind: (typeof groundKinds)[number];
  /** What the ground rests on, as a sentence. */
  evidence: string;
  /** The person's decision behind the ground. */
  decision?: number;
  /** The change on record whose state the result brings back or inherits. */
  change?: number;
  /** The commit that was run, reverted, or that holds the approval. */
  commit?: string;
  /** For an inherited result, the recorded branch that the base commit is on. */
  branch?: string;
}

/** What an approval is about. */
export interface Transition {
  name: string;
  before: string;
  after: string;
  /** Absent where only the actual is on record, as for an import. */
  signature?: string;
}

/** What a failure said in one run, with its values. */
export interface ExactMessage {
  /** The different texts that the attempts gave. */
  variants: string[];
  attempts: number;
}

/** A person's last word on a transition, known to be about the work that is being judged. */
export interface Approval extends Omit<Transition, "name">, Omit<Ground, "kind" | "change"> {
  revoked?: boolean;
  /** The message that the person saw in a review. Without it, the signature is all that must agree. */
  exactMessage?: ExactMessage;
  /** The approval is about the work behind the present status, and not the work since. */
  ofStatus?: boolean;
}

export function transitionKey({ name, before, after, signature }: Transition): string {
  return JSON.stringify([name, before, after, signature]);
}

export function isSameTransition(
  approval: Omit<Transition, "name">,
  { before, after, signature }: Omit<Transition, "name">,
): boolean {
  return (
    approval.before === before &&
    approval.after === after &&
    (approval.signature ?? signature) === signature
  );
}

export function approvedBy({ evidence, decision, commit }: Omit<Ground, "kind">): Ground {
  return { kind: "approved", evidence, decision, commit };
}
