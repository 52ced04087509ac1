// Steps that are a conversation and not a command: a page in a browser, or a file in a language
// server. A driver holds that conversation, inside the sandbox.

import type { Step } from "./job.ts";

export const browsers = ["chrome", "firefox"] as const;
export type BrowserName = (typeof browsers)[number];

export interface PageRequest {
  driver: "browser";
  /** The folders to serve, by the first segment of a URL's path. */
  folders: Record<string, string>;
  /** Texts that are served too, by their URL's path. */
  texts: Record<string, string>;
  /** Pages, scripts, modules and Wasm modules, for the farm's own protocol. */
  open: string[];
  /** Replaces `open` with a page that reports through Dart's test_controller.js. */
  dart?: { page: string; ownPage: string; script: string };
  packageConfig?: string;
  csp?: boolean;
}

export const severities = ["error", "warning", "information", "hint"] as const;

export interface ServerSetting {
  language: string;
  severities: (typeof severities)[number][];
  /** The part of a diagnostic that an expectation names. */
  text: "message" | "code";
  initialization?: unknown;
  settings?: unknown;
  /** A request that the server answers once it has analysed everything. */
  wait?: string;
  /** The server must have been silent this long before its diagnostics count. */
  settleMs?: number;
  /** Text that the server must find fault with before a file counts as clean. Empty for no check. */
  typo: string;
}

export type Question =
  { kind: "diagnostics" | "highlights" } | { kind: "fix"; title: string; line: number };

export interface ServerRequest extends ServerSetting {
  driver: "lsp";
  file: string;
  /** The test's path from the root. */
  name: string;
  question: Question;
}

/** A request's strings may hold places. */
export type DriverRequest = PageRequest | ServerRequest;

/** `argv` is the browser's name, or the server's command. */
export function drivenStep(step: Omit<Step, "request">, request: DriverRequest): Step {
  return { ...step, request: JSON.stringify(request) };
}

/** Parses a request, and passes each of its strings through `fill`. */
export function requestOf(json: string, fill: (text: string) => string): DriverRequest {
  return JSON.parse(json, (_, value) => (typeof value === "string" ? fill(value) : value));
}

/** What the step does with its program, for people. */
export function describeRequest(request: DriverRequest): string {
  if (request.driver === "browser") return `opens ${request.dart?.page ?? request.open.join(" ")}`;
  const { question, name } = request;
  return `gives the ${question.kind === "fix" ? `fix "${question.title}"` : question.kind} of ${name}`;
}

/** How a language server's diagnostics are printed, and read again. */
export const diagnosticPattern =
  "^diagnostic (?<file>.+?):(?<line>\\d+):(?<column>\\d+)(?:\\+(?<length>\\d+))? \\w+: (?<message>.*)$";
