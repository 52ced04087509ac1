// Settings that both ends of a gRPC connection share.

import { setDefaultHighWaterMark } from "node:stream";
import type { ChannelOptions } from "@grpc/grpc-js";

/** Batches are far smaller. The limit leaves room for one large multitest or a long test list. */
export const maxMessageBytes = 64 * 2 ** 20;

export const channelOptions: ChannelOptions = {
  "grpc.max_receive_message_length": maxMessageBytes,
  "grpc.max_send_message_length": maxMessageBytes,
  // Without keepalive a stream to a machine that vanished would stay open for hours.
  "grpc.keepalive_time_ms": 10_000,
  "grpc.keepalive_timeout_ms": 20_000,
  "grpc.initial_reconnect_backoff_ms": 200,
  "grpc.max_reconnect_backoff_ms": 1000,
};

/**
 * A gRPC stream buffers 16 messages whatever their size, and one report can take 10 MiB. The library
 * has no option for that, so this changes the default of the process's object streams.
 */
export function bufferOneMessage(): void {
  setDefaultHighWaterMark(true, 1);
}

/** One request holds at most this many digests. */
export const digestsPerCall = 50_000;
