// The `fetch` with which forges are called. Node's own knows none of the system's certificate
// authorities, and would follow a redirect to a sign-in page and take that for an answer.

import { once } from "node:events";
import http, { type IncomingMessage } from "node:http";
import https from "node:https";
import { trustedCertificates } from "../../shared/access/security.ts";
import { withDeadline } from "../../shared/async/deadline.ts";
import { messageOf } from "../../shared/errors/errors.ts";
import { type Answer, ForgeError, isLimit, retryDelay } from "./forge-error.ts";

interface Endpoint {
  /** The forge's name, for messages. */
  name: string;
  /** Only calls to this address's origin are made, since each carries the credentials. */
  url: string;
  authorization?(): string | Promise<string>;
  signal: AbortSignal;
}

interface Call {
  method: string;
  headers: Record<string, string>;
  body?: string;
}

const answerMs = 30_000;
/** Forges answer with these for a renamed repository, and the call is made again as it was. */
const redirects = [301, 307, 308];
const maxRedirects = 3;
const maxBodyLength = 2 ** 25;

/** The function throws a ForgeError unless the forge answers with success. */
export function forgeFetch({ name, url: home, authorization, signal }: Endpoint): typeof fetch {
  /** A rate limit holds for the whole token, so every call waits it out. */
  let limit: { until: number; answer: Answer } | undefined;
  return async (input, init = {}) => {
    const url = new URL(String(input));
    if (url.origin !== new URL(home).origin)
      throw new ForgeError(`${name} sent the farm to ${url.origin}, which is another site.`);
    if (limit && Date.now() < limit.until) throw refusal(name, stillLimited(limit));
    const headers = {
      "content-type": "application/json",
      ...Object.fromEntries(new Headers(init.headers)),
      "user-agent": "farm",
      ...(authorization && { authorization: await authorization() }),
    };
    const call = { method: init.method ?? "GET", headers, body: init.body?.toString() };
    const answer = await withDeadline(answerMs, url.host, (late) =>
      followRedirects(url, call, AbortSignal.any([late, signal])),
    ).catch((error: unknown) => {
      throw new ForgeError(`${name} cannot be reached: ${messageOf(error)}`);
    });
    if (isLimit(answer)) limit = { until: Date.now() + retryDelay(answer, 0, Date.now()), answer };
    if (answer.status >= 300) throw refusal(name, answer);
    // Octokit would take this for an empty list.
    if (call.method === "GET" && answer.body === "")
      throw new ForgeError(`${name} gave an empty answer; check the address.`, answer);
    const response = new Response(answer.body || null, {
      status: answer.status,
      headers: answer.headers as Record<string, string>,
    });
    return Object.defineProperty(response, "url", { value: url.href });
  };
}

function stillLimited({ until, answer }: { until: number; answer: Answer }): Answer {
  return { ...answer, headers: { "retry-after": String(Math.ceil((until - Date.now()) / 1000)) } };
}

function refusal(name: string, answer: Answer): ForgeError {
  const { status, headers, body } = answer;
  const [where] = headers.location?.split("?") ?? [];
  const said = /"message": ?"((?:[^"\\]|\\.)*)"/.exec(body)?.[1] ?? body.trim();
  const rest = where ? ` and sent the farm to ${where}` : said && `: ${said.slice(0, 200)}`;
  return new ForgeError(`${name} answered ${status}${rest}`, answer);
}

async function followRedirects(first: URL, call: Call, signal: AbortSignal): Promise<Answer> {
  for (let [url, left] = [first, maxRedirects]; ; left--) {
    const answer = await send(url, call, signal);
    const { location = "" } = answer.headers;
    const next = new URL(URL.canParse(location, url.href) ? location : "", url);
    if (!redirects.includes(answer.status) || next.origin !== url.origin || left === 0)
      return answer;
    url = next;
  }
}

/** One request, with the system's certificate authorities. */
export async function send(
  url: URL,
  { body, ...call }: Call,
  signal: AbortSignal,
): Promise<Answer> {
  const request =
    url.protocol === "https:"
      ? https.request(url, { ...call, signal, ca: trustedCertificates() })
      : http.request(url, { ...call, signal });
  // A failure after the headers is thrown by the reading of the body.
  request.on("error", () => {});
  const [response] = (await once(request.end(body), "response")) as [IncomingMessage];
  let text = "";
  for await (const piece of response.setEncoding("utf8")) {
    text += piece;
    if (text.length > maxBodyLength) throw new Error("its answer is too long");
  }
  const headers = Object.entries(response.headers).map(([key, value]) => [key, String(value)]);
  return { status: response.statusCode ?? 0, headers: Object.fromEntries(headers), body: text };
}
