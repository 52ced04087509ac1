import type { FarmApi } from "../../shared/api/ports.ts";

export interface Farm extends FarmApi {
  /** What another command needs to reach the same farm. */
  flags: string[];
}
