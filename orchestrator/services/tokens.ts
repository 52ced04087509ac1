// Tokens, each with a name and roles, and the web sessions that they open. Only their hashes are stored.

import { hash, randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { type Caller, farmCaller, type Role } from "../../shared/access/roles.ts";
import type { TokenInfo } from "../../shared/api/calls.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { PeopleTable } from "../store/tables/people-table.ts";
import type { TokenTable } from "../store/tables/token-table.ts";

export function adminTokenFile(folder: string): string {
  return join(folder, "admin.token");
}

/** Tokens are long and random, so a fast hash is as safe as a slow one. */
export const hashOf = (token: string): string => hash("sha256", token);
const newToken = (): string => `farm_${randomBytes(32).toString("base64url")}`;

export class Tokens {
  constructor(
    private readonly table: TokenTable,
    private readonly people: PeopleTable,
  ) {}

  /** The file decides: removing it and starting again replaces the admin's token. */
  ensureAdmin(folder: string): void {
    const file = adminTokenFile(folder);
    if (!fs.existsSync(file)) fs.writeFileSync(file, `${newToken()}\n`, { mode: 0o600 });
    const token = fs.readFileSync(file, "utf8").trim();
    if (token === "") throw new UsageError(`${file} is empty; remove it to have a new token made.`);
    if (this.callerOf(token)?.name !== "admin") this.put("admin", ["admin"], token);
  }

  create(name: string, roles: Role[]): string {
    if (name === farmCaller.name || this.list().some((token) => token.name === name)) {
      throw new UsageError(
        `The name ${name} is taken; revoke that token first, or choose another.`,
      );
    }
    if (this.people.named(name))
      throw new UsageError(`A person has signed in as ${name}; choose another name for the token.`);
    return this.replace(name, roles);
  }

  replace(name: string, roles: Role[]): string {
    return this.put(name, roles, newToken());
  }

  revoke(name: string): void {
    if (name === "admin")
      throw new UsageError(
        "To replace the admin's token, remove admin.token and restart the orchestrator.",
      );
    if (!this.table.remove(name)) throw new UsageError(`There is no token ${name}.`);
  }

  list(): TokenInfo[] {
    return this.table.all();
  }

  callerOf(token: string | undefined): Caller | undefined {
    return token ? this.table.holderOf(hashOf(token)) : undefined;
  }

  /** Returns the session's id, which stands for the token until either ends. */
  openSession(token: string, lifetimeMs: number): string {
    const id = randomBytes(32).toString("base64url");
    this.table.addSession(hashOf(id), hashOf(token), Date.now() + lifetimeMs);
    return id;
  }

  callerOfSession(id: string): Caller | undefined {
    return this.table.holderOfSession(hashOf(id));
  }

  closeSession(id: string): void {
    this.table.removeSession(hashOf(id));
  }

  private put(name: string, roles: Role[], token: string): string {
    this.table.put(name, hashOf(token), roles);
    return token;
  }
}

export function bearerOf(header: string | undefined): string | undefined {
  return /^Bearer (\S+)$/i.exec(header ?? "")?.[1];
}
