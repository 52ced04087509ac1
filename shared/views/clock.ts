import { timestamp } from "./describe.ts";

/** The local time to the second. The date is left out if it is today's. */
export function timeOfDay(ms: number, now = Date.now()): string {
  const [day, minute] = timestamp(ms).split(" ");
  const time = `${minute}:${String(new Date(ms).getSeconds()).padStart(2, "0")}`;
  return timestamp(now).startsWith(`${day} `) ? time : `${day} ${time}`;
}
