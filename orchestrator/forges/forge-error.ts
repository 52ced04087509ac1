// A forge's refusal or silence, and what to do about it.

import type * as z from "zod";
import { FarmError } from "../../shared/errors/errors.ts";

export interface Answer {
  status: number;
  headers: Record<string, string | undefined>;
  body: string;
}

export class ForgeError extends FarmError {
  /** `answer` is absent if the forge gave none. */
  constructor(
    message: string,
    readonly answer?: Answer,
  ) {
    super(message);
  }

  /** The forge did answer, and will say the same until somebody changes something. */
  get isRefusal(): boolean {
    const { answer } = this;
    return answer !== undefined && answer.status < 500 && answer.status !== 408 && !isLimit(answer);
  }
}

/** Makes the error for a call that the forge took, but did not answer as its API says. */
export function unexpected(forge: string, what: string): ForgeError {
  return new ForgeError(`${forge} ${what}.`, { status: 200, headers: {}, body: "" });
}

/** Checks a forge's answer as it enters. A sign-in page or a proxy may answer with 200 too. */
export function answerOf<T>(forge: string, schema: z.ZodType<T>, data: unknown): T {
  const parsed = schema.safeParse(data);
  if (parsed.success) return parsed.data;
  throw unexpected(forge, "gave an answer that is not its API's; check the address");
}

/** Gives undefined if the forge answers with one of these statuses. */
export function unlessAnswered<T>(statuses: number[], call: Promise<T>): Promise<T | undefined> {
  return call.catch((error: unknown) => {
    const isExpected =
      error instanceof ForgeError &&
      error.answer !== undefined &&
      statuses.includes(error.answer.status) &&
      !isLimit(error.answer);
    if (isExpected) return undefined;
    throw error;
  });
}

/** Whether the token has made too many calls. The rules are GitHub's, and harmless elsewhere. */
export function isLimit({ status, headers, body }: Answer): boolean {
  const isMarked =
    headers["retry-after"] !== undefined ||
    headers["x-ratelimit-remaining"] === "0" ||
    /rate limit/i.test(body);
  return status === 429 || (status === 403 && isMarked);
}

const minute = 60_000;

/** Says how long to wait before calling again. A refusal is tried again too, since a token can be mended. */
export function retryDelay(answer: Answer | undefined, attempts: number, now: number): number {
  const backOff = (first: number, most: number): number => Math.min(first * 2 ** attempts, most);
  const after = answer?.headers["retry-after"];
  if (after) {
    const delay = /^\d+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - now || minute;
    return Math.max(1000, delay);
  }
  if (!answer || !isLimit(answer)) return backOff(1000, 5 * minute);
  const { "x-ratelimit-remaining": remaining, "x-ratelimit-reset": reset } = answer.headers;
  if (remaining === "0") return Math.max(1000, Number(reset) * 1000 - now + 1000 || minute);
  return backOff(minute, 60 * minute);
}
