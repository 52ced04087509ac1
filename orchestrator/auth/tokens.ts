// Tokens, each with a name and roles. Only their hashes are stored.

import { hash, randomBytes } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import { type Caller, type Role, theFarm } from "../../core/access.ts";
import { UsageError } from "../../core/errors.ts";
import type { TokenInfo } from "../../proto/calls.ts";
import type { Store } from "../store/store.ts";

export function adminTokenFile(folder: string): string {
  return join(folder, "admin.token");
}

/** Tokens are long and random, so a fast hash is as safe as a slow one. */
export const hashOf = (token: string): string => hash("sha256", token);
const newToken = (): string => `farm_${randomBytes(32).toString("base64url")}`;

export class Tokens {
  constructor(private readonly store: Store) {}

  /** The file decides: removing it and starting again replaces the admin's token. */
  ensureAdmin(folder: string): void {
    const file = adminTokenFile(folder);
    if (!fs.existsSync(file)) fs.writeFileSync(file, `${newToken()}\n`, { mode: 0o600 });
    const token = fs.readFileSync(file, "utf8").trim();
    if (token === "") throw new UsageError(`${file} is empty; remove it to have a new token made.`);
    if (this.callerOf(token)?.name !== "admin") this.put("admin", ["admin"], token);
  }

  create(name: string, roles: Role[]): string {
    if (name === theFarm.name || this.list().some((token) => token.name === name)) {
      throw new UsageError(
        `The name ${name} is taken; revoke that token first, or choose another.`,
      );
    }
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
    if (this.store.sql("DELETE FROM tokens WHERE name = ?").run(name).changes === 0)
      throw new UsageError(`There is no token ${name}.`);
  }

  list(): TokenInfo[] {
    const rows = this.store.sql<{ name: string; roles: string; createdAt: number }>(
      "SELECT name, roles, created_at AS createdAt FROM tokens ORDER BY name",
    );
    return rows.all().map((row) => ({ ...row, roles: row.roles.split(",") }));
  }

  callerOf(token: string | undefined): Caller | undefined {
    return token ? this.callerWithHash(hashOf(token)) : undefined;
  }

  /** For a web session, which must end when its token is revoked and must not keep the token. */
  callerWithHash(tokenHash: string): Caller | undefined {
    const row = this.store
      .sql<{ name: string; roles: string }>("SELECT name, roles FROM tokens WHERE hash = ?")
      .get(tokenHash);
    return row && { name: row.name, roles: row.roles.split(",") as Role[] };
  }

  private put(name: string, roles: Role[], token: string): string {
    this.store
      .sql("INSERT OR REPLACE INTO tokens VALUES (?, ?, ?, ?)")
      .run(name, hashOf(token), roles.join(), Date.now());
    return token;
  }
}

export function bearerOf(header: string | undefined): string | undefined {
  return /^Bearer (\S+)$/i.exec(header ?? "")?.[1];
}
