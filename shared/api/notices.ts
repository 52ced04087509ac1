// The calls about notices: their requests, which gRPC and HTTP both check, and their answers.

import * as z from "zod";

export const noticeChannels = ["mail", "webhook", "comment"] as const;
export type NoticeChannel = (typeof noticeChannels)[number];

export const noticeRequests = {
  listNotices: z.strictObject({ limit: z.int().min(1).max(1000).default(30) }),
  sendTestNotice: z.strictObject({ to: z.array(z.string().max(320)).max(20).default([]) }),
  getNoticeTrouble: z.strictObject({}),
};

/** One message to one recipient. */
export interface Delivery {
  at: number;
  title: string;
  channel: string;
  /** An address, or the commit that is commented on. The webhook's URL is a secret, and is left out. */
  recipient: string;
  /** `sent`, `waiting` or `unsent`. */
  state: string;
  /** Why the message has not arrived. */
  cause?: string;
}

/** A channel whose messages keep failing. */
export interface NoticeTrouble {
  channel: string;
  waiting: number;
  since: number;
  cause: string;
}

interface NoticeAnswers {
  /** `channels` are those that are turned on. */
  listNotices: { channels: string[]; deliveries: Delivery[] };
  sendTestNotice: { deliveries: Delivery[] };
  getNoticeTrouble: { troubles: NoticeTrouble[] };
}

export type NoticeApi = {
  [Call in keyof NoticeAnswers]: (
    request: z.output<(typeof noticeRequests)[Call]>,
  ) => Promise<NoticeAnswers[Call]>;
};
