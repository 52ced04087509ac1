// Connects to Redis the way BullMQ needs, and says plainly when it cannot.

import { Redis, type RedisOptions } from "ioredis";
import { FarmError, messageOf, UsageError } from "../core/errors.ts";
import type { Log } from "../core/log.ts";
import { type ClientSecurity, isLoopback, readPem } from "../proto/security.ts";

export interface RedisAccess extends ClientSecurity {
  url: string;
}

export function withoutPassword(url: string): string {
  return url.replace(/\/\/.*@/, "//").replace(/\?.*/, "");
}

/** A producer fails fast while Redis is away. A consumer waits for it, as BullMQ demands. */
export async function connectRedis(
  { url, ca, plaintext }: RedisAccess,
  role: "producer" | "consumer",
  log: Log,
): Promise<Redis> {
  const address = url.replace(/^unix:(\/\/)?/, "");
  if (!address.startsWith("/") && !(/^rediss?:\/\//.test(address) && URL.canParse(address))) {
    throw new UsageError(
      `--redis takes redis://HOST:PORT or a socket's path, not "${withoutPassword(url)}".`,
    );
  }
  if (address.startsWith("redis:") && !isLoopback(new URL(address).hostname) && !plaintext) {
    throw new UsageError(
      `${withoutPassword(url)} is not encrypted; use rediss://, or pass --plaintext.`,
    );
  }
  const options: RedisOptions = {
    ...(address.startsWith("rediss:") && ca && { tls: { ca: readPem(ca) } }),
    lazyConnect: true,
    connectTimeout: 5000,
    retryStrategy: (attempt) => Math.min(attempt * 100, 1000),
    ...(role === "producer"
      ? { enableOfflineQueue: false, commandTimeout: 10_000 }
      : { maxRetriesPerRequest: null }),
  };
  const redis = new Redis(address, options);
  let failure: Error | undefined;
  let started = false;
  redis.on("error", (error: Error) => {
    // One line for each outage, not one for each retry.
    if (started && !failure) log.warn({ cause: error.message }, "lost Redis; retrying");
    failure ??= error;
  });
  redis.on("ready", () => {
    failure = undefined;
  });
  // Something that is not Redis may accept the connection and then say nothing.
  const silent = setTimeout(() => {
    failure ??= new Error("it does not answer");
    redis.disconnect();
  }, 8000);
  try {
    await redis.connect();
    started = true;
    return redis;
  } catch (error) {
    redis.disconnect();
    throw new FarmError(
      `Cannot reach Redis at ${withoutPassword(url)}: ${messageOf(failure ?? error)}.`,
    );
  } finally {
    clearTimeout(silent);
  }
}
