// Calls GitHub and Gerrit. Node's fetch knows no authority of the system's, and would follow a
// redirect to a sign-in page and take that for an answer.

import { once } from "node:events";
import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { trustedCertificates } from "../../shared/access/security.ts";
import { withDeadline } from "../../shared/async/deadline.ts";

export interface Call {
  url: string;
  headers: Record<string, string>;
  /** A call with a body is a POST. */
  body?: string;
}

export interface Answer {
  status: number;
  headers: http.IncomingHttpHeaders;
  body: string;
}

const minute = 60_000;
const mostRedirects = 3;
const mostBodyLength = 2 ** 22;

export function call(request: Call, stopping: AbortSignal): Promise<Answer> {
  return withDeadline(30_000, new URL(request.url).host, async (late) => {
    const signal = AbortSignal.any([late, stopping]);
    for (let [url, left] = [new URL(request.url), mostRedirects]; ; left--) {
      const answer = await send(url, request, signal);
      const { location = "" } = answer.headers;
      const next = new URL(URL.canParse(location, url.href) ? location : "", url);
      // Only 307 and 308 keep the method and the body. GitHub answers so for a renamed repository.
      const isSameCall = [307, 308].includes(answer.status) && next.origin === url.origin;
      if (!isSameCall || left === 0) return answer;
      url = next;
    }
  });
}

async function send(url: URL, { headers, body }: Call, signal: AbortSignal): Promise<Answer> {
  const options = {
    method: body === undefined ? "GET" : "POST",
    headers: { "content-type": "application/json", "user-agent": "farm", ...headers },
    signal,
  };
  const request =
    url.protocol === "https:"
      ? https.request(url, { ...options, ca: trustedCertificates() })
      : http.request(url, options);
  // A failure after the headers is thrown by the reading of the body.
  request.on("error", () => {});
  const [response] = (await once(request.end(body), "response")) as [IncomingMessage];
  let text = "";
  for await (const piece of response.setEncoding("utf8")) {
    text += piece;
    if (text.length > mostBodyLength) break;
  }
  return { status: response.statusCode ?? 0, headers: response.headers, body: text };
}

export function describeAnswer({ status, headers, body }: Answer): string {
  const [where] = headers.location?.split("?") ?? [];
  return `answered ${status} ${where ? `and sent the farm to ${where}` : body.slice(0, 200)}`;
}

/**
 * Says how long to wait before sending again, or undefined if that cannot help. `response` is absent
 * when the request never got one. The rate-limit rules are GitHub's, and harmless elsewhere.
 */
export function retryDelay(
  response: Answer | undefined,
  attempts: number,
  now: number,
): number | undefined {
  const backOff = (first: number): number => Math.min(first * 2 ** attempts, 60 * minute);
  if (!response) return backOff(1000);
  const { status, headers, body } = response;
  const after = headers["retry-after"];
  const isQuotaUsedUp = headers["x-ratelimit-remaining"] === "0";
  const isLimited =
    status === 429 || (status === 403 && (after || isQuotaUsedUp || /rate limit/i.test(body)));
  // Below 400 something else has answered in the host's place, which an operator can fix.
  if (!isLimited && status >= 400 && status < 500 && status !== 408) return undefined;
  if (after) {
    const delay = /^\d+$/.test(after) ? Number(after) * 1000 : Date.parse(after) - now || minute;
    return Math.max(1000, delay);
  }
  if (isQuotaUsedUp)
    return Math.max(1000, Number(headers["x-ratelimit-reset"]) * 1000 - now + 1000 || minute);
  return backOff(isLimited ? minute : 1000);
}
