// Limits how often each token or person may call the farm.

import { type Caller, hasRole } from "../../shared/access/roles.ts";
import { FarmError } from "../../shared/errors/errors.ts";

export class TooMany extends FarmError {}

/** A token bucket for each key. */
export class RateLimit {
  private readonly buckets = new Map<string, { left: number; at: number }>();

  constructor(
    private readonly what: string,
    private readonly perMinute: number,
  ) {}

  /** A whole minute's worth may come at once. */
  take(key: string, now = Date.now()): void {
    const { left = this.perMinute, at = now } = this.buckets.get(key) ?? {};
    const available = Math.min(this.perMinute, left + ((now - at) * this.perMinute) / 60_000);
    if (available < 1)
      throw new TooMany(`The limit is ${this.perMinute} ${this.what} a minute; wait a little.`);
    if (this.buckets.size > 100_000) this.buckets.clear();
    this.buckets.set(key, { left: available - 1, at: now });
  }
}

/** The gRPC and HTTP servers share one set of limits. */
export class Limits {
  private readonly calls = new RateLimit("calls", 6000);
  private readonly submissions = new RateLimit("submissions", 300);
  readonly signIns = new RateLimit("sign-ins", 20);
  /** This counts successes too, and a whole team may come through one proxy. */
  readonly logins = new RateLimit("sign-ins", 120);

  /** A worker's calls are not counted: a thousand workers may share one token. */
  admit(caller: Caller, path: string): void {
    if (hasRole(caller, "worker") && /\.(Worker|Content)Service\//.test(path)) return;
    this.calls.take(caller.name);
    if (/\/(Submit|rerun)$/i.test(path)) this.submissions.take(caller.name);
  }
}
