// Keeps what the farm knows of each person fresh, by asking the provider again when they next call.

import { Forbidden, SignedOut } from "../../shared/access/roles.ts";
import { FarmError, messageOf } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import type { Tables } from "../store/store.ts";
import type { Person } from "../store/tables/people-table.ts";
import { type Claims, identityOf } from "./identity.ts";
import { requireFreeName } from "./names.ts";
import type { Seal } from "./seal.ts";
import type { SignInSettings } from "./settings.ts";

/** The provider's tokens for one person. */
export interface Grant {
  access: string;
  refresh?: string;
}

export interface Vouched {
  grant: Grant;
  claims: Claims;
}

export interface Provider {
  /**
   * Throws SignedOut, with the reason as a clause, if the provider has withdrawn the grant.
   * `keep` gets new tokens at once, since the old ones may no longer work.
   */
  askAgain(subject: string, grant: Grant, keep: (grant: Grant) => void): Promise<Claims>;
}

/** The provider cannot be reached, which says nothing about any person. */
export class ProviderDown extends FarmError {}

/** The person's roles are too old to use. Their sign-in works again once the provider confirms them. */
export class Unconfirmed extends FarmError {}

/** While the provider is down, its last word on a person holds for this long. */
const graceMs = 3_600_000;
const retryMs = 15_000;

interface Failure {
  at: number;
  error: unknown;
  /** The time of the last check that worked. A later one makes the failure void. */
  after: number;
}

export class Rechecker {
  private readonly asking = new Map<number, Promise<void>>();
  private readonly failures = new Map<number, Failure>();

  constructor(
    private readonly tables: Tables<"people" | "tokens">,
    private readonly settings: SignInSettings,
    private readonly provider: Provider,
    private readonly seal: Seal<Grant>,
    private readonly log: Log,
  ) {}

  /** Asks the provider if that is due, once however many calls wait. It never throws. */
  async refresh(person: Person): Promise<void> {
    const { id } = person;
    const { recheckMs } = this.settings;
    if (ageOf(person.checkedAt) < recheckMs) return;
    const failure = this.failureOf(person);
    if (failure && ageOf(failure.at) < Math.min(retryMs, recheckMs)) return;
    const asked = this.asking.get(id) ?? this.ask(person).finally(() => this.asking.delete(id));
    this.asking.set(id, asked);
    // Only the first call of an outage waits for a provider that hangs.
    if (!this.isInGrace(person)) await asked;
  }

  /** Call this after `refresh`, which leaves either fresh groups or a failure. */
  requireConfirmed(person: Person): void {
    const failure = this.failureOf(person);
    if (!failure || this.isInGrace(person)) return;
    throw new Unconfirmed(
      `The farm cannot confirm your groups, ${person.name}. ${messageOf(failure.error)} Your sign-in works again once it can, and tokens work meanwhile.`,
    );
  }

  private failureOf({ id, checkedAt }: Person): Failure | undefined {
    const failure = this.failures.get(id);
    return failure?.after === checkedAt ? failure : undefined;
  }

  private isInGrace(person: Person): boolean {
    return (
      this.failureOf(person)?.error instanceof ProviderDown && ageOf(person.checkedAt) < graceMs
    );
  }

  private async ask({ id, name, subject, sealedGrant, checkedAt: after }: Person): Promise<void> {
    const { people } = this.tables;
    const checkedAt = Date.now();
    let held = sealedGrant;
    // If the person signs in anew or is forgotten meanwhile, this answer is out of date.
    const isCurrent = (): boolean => people.get(id)?.sealedGrant === held;
    const keep = (grant: Grant): void => {
      if (!isCurrent()) return;
      held = this.seal.close(grant);
      people.setGrant(id, held);
    };
    try {
      const grant = this.seal.open(sealedGrant);
      if (!grant) throw new SignedOut("the farm's secret for the provider has changed");
      const claims = await this.provider.askAgain(subject, grant, keep);
      if (!isCurrent()) return;
      const identity = identityOf(claims, this.settings);
      requireFreeName(this.tables, identity.name, id);
      people.update(id, { ...identity, checkedAt });
    } catch (error) {
      this.log.warn({ person: name, cause: messageOf(error) }, "a sign-in was not confirmed");
      this.failures.set(id, { at: Date.now(), error, after });
      const reason =
        error instanceof Forbidden ? "your name at the provider has changed" : messageOf(error);
      if ((error instanceof SignedOut || error instanceof Forbidden) && isCurrent())
        people.endAll(id, reason);
    }
  }
}

/** A clock that was set back must not make an old check last longer. */
function ageOf(time: number): number {
  return Math.abs(Date.now() - time);
}
