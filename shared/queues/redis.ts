// Connects to Redis the way BullMQ needs, and says plainly when it cannot.

import { Redis, type RedisOptions } from "ioredis";
import {
  type ClientSecurity,
  isLoopback,
  serverName,
  trustedCertificates,
} from "../access/security.ts";
import { scaledWait } from "../async/wait-scale.ts";
import { FarmError, messageOf, UsageError } from "../errors/errors.ts";
import type { Log } from "../errors/log.ts";

export interface RedisAccess extends ClientSecurity {
  url: string;
}

export function withoutPassword(url: string): string {
  return url.replace(/\/\/.*@/, "//").replace(/\?.*/, "");
}

export const isReadOnly = "is read-only, as a replica is after a failover";
/** Holds the connections that were dropped as read-only, until they are back or fail otherwise. */
const droppedAsReadOnly = new WeakSet<Redis>();

/** Undefined while the connection is ready. */
export function whyUnconnected(redis: Redis, address: string): string | undefined {
  // A dropped connection has the status `ready` until its socket has closed, and takes no commands meanwhile.
  if (droppedAsReadOnly.has(redis)) return `Redis at ${address} ${isReadOnly}`;
  if (redis.status === "ready") return undefined;
  // The kernel still accepts connections for a frozen process.
  return `Redis at ${address} ${redis.status === "connect" ? "does not answer" : "is unreachable"}`;
}

const plainRedisAdvice =
  "the farm needs the address of one plain Redis, and keeps nothing there that a restart must save";

/** A producer fails fast while Redis is away. A consumer waits for it, as BullMQ demands. */
export async function connectRedis(
  { url, ca, plaintext }: RedisAccess,
  role: "producer" | "consumer",
  log: Log,
): Promise<Redis> {
  const address = url.replace(/^unix:(\/\/)?/, "");
  const [named] = /^[\w+-]*(sentinel|cluster)[\w+-]*:\/\//i.exec(address)?.slice(1) ?? [];
  if (named) throw new UsageError(`Redis in ${named} mode is not supported; ${plainRedisAdvice}.`);
  if (!address.startsWith("/") && !(/^rediss?:\/\//.test(address) && URL.canParse(address))) {
    throw new UsageError(
      `--redis takes redis://HOST:PORT or a socket's path, not "${withoutPassword(url)}".`,
    );
  }
  if (address.startsWith("redis:") && !isLoopback(new URL(address).hostname) && !plaintext) {
    throw new UsageError(
      `${withoutPassword(url)} is not encrypted; use rediss://, or pass --plaintext-redis.`,
    );
  }
  const options: RedisOptions = {
    ...(address.startsWith("rediss:") && {
      tls: { ca: trustedCertificates(ca), servername: serverName(new URL(address).hostname) },
    }),
    lazyConnect: true,
    connectTimeout: 5000,
    // A peer that vanished in a failover closes nothing.
    socketTimeout: scaledWait(10_000),
    // After a failover the name leads to the new primary.
    reconnectOnError: ({ message }) => {
      if (!message.includes("READONLY")) return false;
      droppedAsReadOnly.add(redis);
      return true;
    },
    retryStrategy: (attempt) => Math.min(attempt * 100, 1000),
    ...(role === "producer"
      ? { enableOfflineQueue: false, commandTimeout: scaledWait(10_000) }
      : { maxRetriesPerRequest: null }),
  };
  const redis: Redis = new Redis(address, options);
  let failure: Error | undefined;
  let started = false;
  redis.on("error", (error: Error) => {
    // The log gets one line for each outage, not one for each retry.
    if (started && !failure) log.warn({ cause: error.message }, "lost Redis; retrying");
    failure ??= error;
    // An error of the socket that is being dropped says nothing new about Redis.
    if (redis.status !== "ready") droppedAsReadOnly.delete(redis);
  });
  redis.on("ready", () => {
    droppedAsReadOnly.delete(redis);
    failure = undefined;
  });
  // Something that is not Redis may accept the connection and then say nothing.
  const silent = setTimeout(() => {
    failure ??= new Error("it does not answer");
    redis.disconnect();
  }, 8000);
  try {
    await redis.connect();
    // A server that hides INFO is found out by its first write.
    const about = await redis.info("server").catch(() => "");
    const [, mode] = /^(?:redis|server)_mode:(cluster|sentinel)/m.exec(about) ?? [];
    if (mode)
      throw new UsageError(
        `Redis at ${withoutPassword(url)} is in ${mode} mode; ${plainRedisAdvice}.`,
      );
    started = true;
    return redis;
  } catch (error) {
    redis.disconnect();
    if (error instanceof UsageError) throw error;
    throw new FarmError(
      `Cannot reach Redis at ${withoutPassword(url)}: ${messageOf(failure ?? error)}.`,
    );
  } finally {
    clearTimeout(silent);
  }
}
