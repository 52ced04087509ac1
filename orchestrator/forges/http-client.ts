// Calls GitHub and Gerrit. Node's fetch knows no authority of the system's, and would follow a
// redirect to a sign-in page and take that for an answer.

import { once } from "node:events";
import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { authorities } from "../../shared/access/security.ts";
import { within } from "../../shared/async/deadline.ts";

export interface Call {
  url: string;
  headers: Record<string, string>;
  /** With one, it is a POST. */
  body?: string;
}

export interface Answer {
  status: number;
  headers: http.IncomingHttpHeaders;
  body: string;
}

const mostRedirects = 3;
const mostBodyLength = 2 ** 22;

export function call(request: Call, stopping: AbortSignal): Promise<Answer> {
  return within(30_000, new URL(request.url).host, async (late) => {
    const signal = AbortSignal.any([late, stopping]);
    for (let [url, left] = [new URL(request.url), mostRedirects]; ; left--) {
      const answer = await send(url, request, signal);
      const { location = "" } = answer.headers;
      const next = new URL(URL.canParse(location, url.href) ? location : "", url);
      // Only these two keep the method and the body. GitHub sends one for a repository that was renamed.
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
      ? https.request(url, { ...options, ca: authorities() })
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
