// People who signed in through the provider, and their sign-ins in browsers and terminals.

import { randomBytes } from "node:crypto";
import { rolesOfGroups } from "../../shared/access/group-roles.ts";
import { type Caller, Forbidden, SignedOut } from "../../shared/access/roles.ts";
import type { PeopleApi } from "../../shared/api/sign-in.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import { suggesting } from "../../shared/text/text.ts";
import { guard } from "../services/guard.ts";
import { hashOf } from "../services/tokens.ts";
import type { Tables } from "../store/store.ts";
import type { Person, SignInKind, StoredSignIn } from "../store/tables/people-table.ts";
import { identityOf, whyNoRole } from "./identity.ts";
import { requireFreeName } from "./names.ts";
import { type Grant, type Provider, Rechecker, type Vouched } from "./recheck.ts";
import { Seal } from "./seal.ts";
import type { SignInSettings } from "./settings.ts";

const prefix = "farmlogin_";

/** Whether a cookie or a bearer's text stands for a person, and not for a token. */
export function isCredential(text: string | undefined): text is string {
  return text?.startsWith(prefix) ?? false;
}

export const onlyTokens =
  "This farm has no sign-in provider, so it takes only tokens. Ask its admin for one, and put that in FARM_TOKEN.";

const advice = { browser: "Sign in again.", terminal: "Run `farm login`." };

export class People {
  private readonly enabled?: { settings: SignInSettings; seal: Seal<Grant>; checker: Rechecker };

  /** Without a provider nobody is signed in, but an admin can still list and forget people. */
  constructor(
    private readonly tables: Tables<"people" | "tokens" | "settings">,
    private readonly log: Log,
    given?: { settings: SignInSettings; provider: Provider },
  ) {
    if (!given) return;
    const { settings, provider } = given;
    // The secret is not in the database, so a backup holds no usable token of the provider.
    const seal = new Seal<Grant>(settings.clientSecret, tables.settings.queueKey(), "grant");
    const checker = new Rechecker(tables, settings, provider, seal, log);
    this.enabled = { settings, seal, checker };
  }

  /** Takes in a person whom the provider has just vouched for, and returns their id. */
  admit({ claims, grant }: Vouched): number {
    const { settings, seal } = this.requireProvider();
    const { people } = this.tables;
    const identity = { ...identityOf(claims, settings), checkedAt: Date.now() };
    const hasRole = rolesOfGroups(identity.groups, settings.mapping).length > 0;
    const known = people.idOf(settings.issuer, identity.subject);
    // A stranger leaves no trace, and so cannot reserve a name.
    if (known === undefined && !hasRole) throw new Forbidden(whyNoRole(identity));
    requireFreeName(this.tables, identity.name, known);
    const id = this.tables.write(() => {
      const id = known ?? people.add(settings.issuer, identity.subject);
      people.update(id, identity);
      people.setGrant(id, seal.close(grant));
      return id;
    });
    if (!hasRole) throw new Forbidden(whyNoRole(identity));
    return id;
  }

  /** Returns the credential, of which only a hash is stored. */
  open(personId: number, kind: SignInKind, device: string): string {
    const credential = prefix + randomBytes(32).toString("base64url");
    const createdAt = Date.now();
    const expiresAt = createdAt + this.requireProvider().settings.lifetimeMs;
    const signIn = { personId, kind, device, createdAt, expiresAt };
    this.tables.people.addSignIn(hashOf(credential), signIn);
    this.log.info({ person: this.tables.people.get(personId)?.name, kind, device }, "signed in");
    return credential;
  }

  close(credential: string): void {
    this.tables.people.end(hashOf(credential), "you signed out");
  }

  /** Brings the person's groups up to date. Await this before each `callerOf`. */
  async refresh(credential: string): Promise<void> {
    const signIn = this.tables.people.signIn(hashOf(credential));
    const person = signIn && isInForce(signIn) ? this.personOf(signIn) : undefined;
    if (person) await this.enabled?.checker.refresh(person);
  }

  /** Throws an error that tells the person why the credential does not work. */
  callerOf(credential: string, kind: SignInKind): Caller {
    const { person } = this.signInOf(credential, kind);
    const { settings, checker } = this.requireProvider();
    checker.requireConfirmed(person);
    const { name, email, groups } = person;
    const roles = rolesOfGroups(groups, settings.mapping);
    if (roles.length === 0) throw new SignedOut(whyNoRole(person));
    return { name, roles, isPerson: true, email, groups };
  }

  /** Throws unless the sign-in is in force. */
  signInOf(credential: string, kind: SignInKind): StoredSignIn & { person: Person } {
    const over = (how: string) => new SignedOut(`Your sign-in ${how}. ${advice[kind]}`);
    this.requireProvider();
    const signIn = this.tables.people.signIn(hashOf(credential));
    const person = signIn && this.personOf(signIn);
    if (signIn?.kind !== kind || !person) throw over("is no longer known to the farm");
    if (signIn.ended) throw over(`has ended, because ${signIn.ended}`);
    if (!isInForce(signIn))
      throw over(`expired on ${new Date(signIn.expiresAt).toISOString().slice(0, 10)}`);
    return { ...signIn, person };
  }

  /** The admin's calls, checked against this caller's roles. */
  as(caller: Caller): PeopleApi {
    const { people } = this.tables;
    const asAdmin = guard(caller, "admin");
    const mapping = this.enabled?.settings.mapping ?? [];
    return {
      listPeople: asAdmin(() => ({
        people: people.all().map(({ id, name, email, groups, checkedAt }) => {
          const roles = rolesOfGroups(groups, mapping);
          return { name, email, groups, roles, checkedAt, signIns: people.signInsOf(id) };
        }),
      })),
      signOutPerson: asAdmin(({ name }) => {
        const count = people.endAll(this.named(name).id, `${caller.name} signed you out`);
        this.log.info({ person: name, by: caller.name, count }, "signed out");
        return { count };
      }),
      forgetPerson: asAdmin(({ name }) => {
        people.remove(this.named(name).id);
        this.log.info({ person: name, by: caller.name }, "forgot a person");
        return {};
      }),
    };
  }

  private named(name: string): Person {
    const person = this.tables.people.named(name);
    if (person) return person;
    const known = this.tables.people.all().map((each) => each.name);
    throw new UsageError(`Nobody has signed in as "${name}"${suggesting(name, known)}`);
  }

  /** Another provider may give the same subject to someone else. */
  private personOf({ personId }: StoredSignIn): Person | undefined {
    const person = this.tables.people.get(personId);
    return person?.issuer === this.enabled?.settings.issuer ? person : undefined;
  }

  private requireProvider(): NonNullable<People["enabled"]> {
    if (!this.enabled) throw new SignedOut(onlyTokens);
    return this.enabled;
  }
}

function isInForce({ ended, expiresAt }: StoredSignIn): boolean {
  return !ended && expiresAt > Date.now();
}
