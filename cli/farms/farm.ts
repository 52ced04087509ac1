import type { FarmApi } from "../../proto/ports.ts";

export interface Farm extends FarmApi {
  /** What another command needs to reach the same farm. */
  flags: string[];
}
