// A batch of outcomes as it lies in Redis, which released workers can read and write too.

import { createHmac, timingSafeEqual } from "node:crypto";
import type { ReportBatch } from "../jobs/job.ts";

/** The lease stays out of Redis, since whoever knows a lease and shares its token can report on it. */
export type QueuedBatch = Omit<ReportBatch, "lease">;

export interface SignedBatch {
  /** The batch in JSON, since the signature is of these very bytes. */
  body: string;
  signature: string;
}

/** The signature covers the id too, so that one batch cannot stand in for another. */
function signatureOf(key: string, id: string, body: string): string {
  return createHmac("sha256", key).update(`${id}\0`).update(body).digest("base64");
}

export function signBatch(key: string, id: string, batch: QueuedBatch): SignedBatch {
  const body = JSON.stringify(batch);
  return { body, signature: signatureOf(key, id, body) };
}

/** Returns undefined unless the batch was signed with this key and id. */
export function verifiedBatch(key: string, id: string, data: unknown): QueuedBatch | undefined {
  const { body, signature } = (data ?? {}) as Record<string, unknown>;
  if (typeof body !== "string" || typeof signature !== "string") return undefined;
  const [given, right] = [Buffer.from(signature), Buffer.from(signatureOf(key, id, body))];
  const isSigned = given.length === right.length && timingSafeEqual(given, right);
  return isSigned ? JSON.parse(body) : undefined;
}
