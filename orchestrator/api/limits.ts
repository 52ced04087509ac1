import { type Caller, may } from "../../shared/access/roles.ts";
import { RateLimit } from "./rate-limit.ts";

/** Shared by gRPC and HTTP. */
export class Limits {
  private readonly calls = new RateLimit("calls", 6000);
  private readonly submissions = new RateLimit("submissions", 300);
  readonly signIns = new RateLimit("sign-ins", 20);

  /** A worker's calls are not counted: a thousand workers may share one token. */
  admit(caller: Caller, path: string): void {
    if (may(caller, "worker") && /\.(Worker|Content)Service\//.test(path)) return;
    this.calls.take(caller.name);
    if (path.endsWith("/Submit")) this.submissions.take(caller.name);
  }
}
