// People who signed in through the provider, every name that each has had, and their sign-ins.

import type { SignInInfo } from "../../../shared/api/sign-in.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

export type SignInKind = "browser" | "terminal";

/** What the provider said of a person at `checkedAt`. */
interface Profile {
  name: string;
  email?: string;
  groups: string[];
  checkedAt: number;
}

export interface Person extends Profile {
  id: number;
  issuer: string;
  subject: string;
  /** The provider's tokens, encrypted. */
  sealedGrant?: string;
}

export interface StoredSignIn extends SignInInfo {
  personId: number;
  kind: SignInKind;
  /** Why it ended before its time, as a clause. */
  ended?: string;
}

type Row = Omit<Person, "groups"> & { groups: string };

const personColumns = `id, issuer, subject, name, email, group_names AS "groups",
  checked_at AS checkedAt, sealed_grant AS sealedGrant`;
const signInColumns = "kind, device, created_at AS createdAt, expires_at AS expiresAt";
const inForce = "ended IS NULL AND expires_at > ?";
/** A sign-in is kept this long past its end, so that its person can be told what became of it. */
const keptMs = 90 * 86_400_000;

const personOf = (row: Row): Person => ({ ...row, groups: JSON.parse(row.groups) });

export class PeopleTable extends Table {
  /** `update` must follow in the same transaction. */
  add(issuer: string, subject: string): number {
    return this.db.insert("INSERT INTO people (issuer, subject) VALUES (?, ?)", issuer, subject);
  }

  /** An earlier name stays the person's. */
  update(id: number, { name, email, groups, checkedAt }: Profile): void {
    this.db.write(() => {
      const sql =
        "UPDATE people SET name = ?, email = ?, group_names = ?, checked_at = ? WHERE id = ?";
      this.db.run(sql, name, email ?? null, JSON.stringify(groups), checkedAt, id);
      this.db.run("INSERT OR IGNORE INTO person_names VALUES (?, ?)", name, id);
    });
  }

  setGrant(id: number, sealed: string | undefined): void {
    this.db.run("UPDATE people SET sealed_grant = ? WHERE id = ?", sealed ?? null, id);
  }

  remove(id: number): void {
    this.db.run("DELETE FROM people WHERE id = ?", id);
  }

  idOf(issuer: string, subject: string): number | undefined {
    return this.db.value("SELECT id FROM people WHERE issuer = ? AND subject = ?", issuer, subject);
  }

  get(id: number): Person | undefined {
    const row = this.db.get<Row>(`SELECT ${personColumns} FROM people WHERE id = ?`, id);
    return row && personOf(row);
  }

  /** The person who has or had the name, in any case. */
  named(name: string): Person | undefined {
    const id = this.db.value<number>("SELECT person FROM person_names WHERE name = ?", name);
    return id === undefined ? undefined : this.get(id);
  }

  /** Every name of the person who has or had this one. */
  namesOf(name: string): string[] {
    const sql = `SELECT name FROM person_names
      WHERE person = (SELECT person FROM person_names WHERE name = ?)`;
    return this.db.column(sql, name);
  }

  all(): Person[] {
    const sql = `SELECT ${personColumns} FROM people ORDER BY name COLLATE NOCASE`;
    return this.db.all<Row>(sql).map(personOf);
  }

  /** Also removes the sign-ins that are long over. */
  addSignIn(hash: string, signIn: StoredSignIn): void {
    this.db.run("DELETE FROM sign_ins WHERE expires_at < ?", Date.now() - keptMs);
    const sql = `INSERT INTO sign_ins
      VALUES (@hash, @personId, @kind, @device, @createdAt, @expiresAt, NULL)`;
    this.db.run(sql, { ...signIn, hash });
  }

  signIn(hash: string): StoredSignIn | undefined {
    const sql = `SELECT person AS personId, ${signInColumns}, ended FROM sign_ins WHERE hash = ?`;
    return this.db.get(sql, hash);
  }

  /** The sign-ins that are in force, oldest first. */
  signInsOf(id: number): SignInInfo[] {
    const sql = `SELECT ${signInColumns} FROM sign_ins WHERE person = ? AND ${inForce} ORDER BY created_at`;
    return this.db.all(sql, id, Date.now());
  }

  end(hash: string, reason: string): void {
    this.db.run("UPDATE sign_ins SET ended = ? WHERE hash = ? AND ended IS NULL", reason, hash);
  }

  /** Drops the provider's tokens too. Returns how many sign-ins were in force. */
  endAll(id: number, reason: string): number {
    return this.db.write(() => {
      const { length } = this.signInsOf(id);
      const sql = `UPDATE sign_ins SET ended = ? WHERE person = ? AND ${inForce}`;
      this.db.run(sql, reason, id, Date.now());
      this.setGrant(id, undefined);
      return length;
    });
  }
}
