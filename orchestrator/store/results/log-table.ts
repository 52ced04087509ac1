// Logs, each stored once by its content. The test's own path is taken out first, since most logs
// differ in nothing else.

import { hash } from "node:crypto";
import { deflateRawSync, inflateRawSync } from "node:zlib";
import type { Connection } from "../../../shared/sqlite/connection.ts";
import { RememberedIds } from "./remembered-ids.ts";

/** A log of this length or more is stored as deflated bytes, and a shorter one as text. */
const minCompressedLength = 200;
const maxRememberedLength = 1000;
const maxRemembered = 20_000;

/** A NUL is followed by `p` where the path was, and by `0` where the log had a NUL. */
function withoutPath(log: string, path: string): string {
  const pieces = path === "" ? [log] : log.split(path);
  const escaped = log.includes("\0")
    ? pieces.map((each) => each.replaceAll("\0", "\x000"))
    : pieces;
  return escaped.join("\0p");
}

function withPath(text: string, path: string): string {
  return text.replace(/\0([p0])/g, (_, mark) => (mark === "p" ? path : "\0"));
}

export class LogTable {
  private readonly ids: RememberedIds<number>;

  constructor(private readonly db: Connection) {
    this.ids = new RememberedIds(db, maxRemembered);
  }

  /** Returns a function that stores a log, for use inside one transaction. An empty log has no id. */
  writer(): (log: string, path?: string) => number | undefined {
    const today = this.ids.today();
    let last = { before: "", after: "", id: 0 };
    return (log, path = "") => {
      if (log === "") return undefined;
      // Comparing with the last log is much quicker than looking it up.
      if (last.id && log === last.before + path + last.after) return last.id;
      const text = withoutPath(log, path);
      if (text.length > maxRememberedLength) return this.put(text, today);
      const id = this.ids.get(text) ?? this.put(text, today);
      this.ids.set(text, id);
      const [before = "", after, more] = text.split("\0");
      if (after?.startsWith("p") && more === undefined)
        last = { before, after: after.slice(1), id };
      return id;
    };
  }

  get(id: number, path = ""): string {
    const content = this.db.value<string | Buffer>("SELECT content FROM logs WHERE id = ?", id);
    const text = content instanceof Uint8Array ? inflateRawSync(content).toString() : content;
    return withPath(text ?? "", path);
  }

  private put(text: string, today: number): number {
    const { sql } = this.db;
    const digest = hash("sha256", text, "buffer").subarray(0, 20);
    const found = sql<[number, number]>("SELECT id, used FROM logs WHERE digest = ?").raw();
    const [id, used = today] = found.get(digest) ?? [];
    if (used < today) sql("UPDATE logs SET used = ? WHERE id = ?").run(today, id);
    if (id) return id;
    const content = text.length < minCompressedLength ? text : deflateRawSync(text, { level: 3 });
    return this.db.insert("INSERT INTO logs VALUES (NULL, ?, ?, ?)", digest, today, content);
  }
}
