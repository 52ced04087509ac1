// Posts notices to a chat's webhook. Slack and its imitators read `text`, and Matrix's Hookshot `html`.

import { FarmError } from "../../../shared/errors/errors.ts";
import { ForgeError } from "../../forges/forge-error.ts";
import { forgeFetch } from "../../forges/http-client.ts";
import { utcTime } from "../wording/phrases.ts";
import { asHtml, asSlack } from "../wording/render.ts";
import { type Sender, Undeliverable } from "./sender.ts";

/** A chat dates a message by its arrival, so one that is later than this says when it was written. */
const lateMs = 600_000;
/** With these, a webhook refuses the one message, and may well take the next. */
const badMessage = [400, 413, 422];

export function webhookSender(url: string, signal: AbortSignal): Sender {
  const post = forgeFetch({ name: "The webhook", url, signal });
  return {
    // Slack takes one message a second.
    gapMs: 1000,
    async send({ message, at }) {
      const late = { text: [`This notice is late. It was written at ${utcTime(at)}.`] };
      const blocks = Date.now() - at > lateMs ? [late, ...message.blocks] : message.blocks;
      const dated = { ...message, blocks };
      const body = { text: asSlack(dated), html: asHtml(dated), unfurl_links: false };
      await post(url, { method: "POST", body: JSON.stringify(body) }).catch((error: unknown) => {
        throw withoutSecret(error, url);
      });
    },
  };
}

/** An answer may repeat the URL, so only a short code such as Slack's `no_service` is passed on. */
function withoutSecret(error: unknown, url: string): FarmError {
  if (!(error instanceof ForgeError)) return new FarmError("The webhook cannot be called.");
  const { answer } = error;
  if (!answer) return error;
  const { status, body } = answer;
  const said = /^[a-z_]{1,40}$/.test(body) && !url.includes(body) ? ` (${body})` : "";
  const advice = status < 500 && status !== 429 ? "; check FARM_NOTICE_WEBHOOK" : "";
  const sentence = `The webhook answered ${status}${said}${advice}.`;
  return badMessage.includes(status)
    ? new Undeliverable(sentence)
    : new ForgeError(sentence, answer);
}
