// Dart's protocol: the test is in a frame, and its test_controller.js posts events to the parent.

import fs from "node:fs";
import type { PageRequest } from "../../../shared/jobs/driver.ts";
import { codes } from "../messages.ts";
import { type PageProtocol, reporter } from "./protocol.ts";
import { framePath } from "./servers.ts";

interface PageEvent {
  type: string;
  value: unknown;
  stack_trace?: string;
}

const errorTypes = ["sync_exception", "window_onerror", "script_onerror"];

export function dartProtocol(
  { page, ownPage, script }: NonNullable<PageRequest["dart"]>,
  otherPort: number,
): PageProtocol {
  const frame = `<!DOCTYPE html><meta charset="utf-8">
<script>addEventListener("message", ({ data }) => typeof data === "string" && ${reporter}(data));</script>
<iframe width="800" height="600" src="${encodeURI(page)}?crossOriginPort=${otherPort}"></iframe>`;
  const own = fs.existsSync(ownPage) ? fs.readFileSync(ownPage, "utf8") : undefined;
  const tag = `<script src="${script}"></script>`;
  return {
    texts: {
      [framePath]: frame,
      ...(own && { [page]: own.replaceAll("%TEST_SCRIPTS%", () => tag) }),
    },
    start: framePath,
    readsConsole: false,
    hear(message) {
      const { events, isDone } = eventsIn(message);
      if (!events) return {};
      const linesOf = (...types: string[]): string =>
        events
          .filter(({ type }) => types.includes(type))
          .map(
            ({ value, stack_trace: stack }) =>
              `${String(value).trim()}\n${stack ? `${stack}\n` : ""}`,
          )
          .join("");
      return {
        stdout: linesOf("print"),
        stderr: linesOf(...errorTypes, "window_compilationerror"),
        code: isDone ? codeOf(events) : undefined,
      };
    },
  };
}

/** A test may post messages of its own to its parent. */
function eventsIn(message: string): { events?: PageEvent[]; isDone?: boolean } {
  try {
    const { message: listed, is_done: isDone } = JSON.parse(message);
    const events = JSON.parse(listed);
    return Array.isArray(events) && events.every((each) => each?.type) ? { events, isDone } : {};
  } catch {
    return {};
  }
}

function codeOf(events: PageEvent[]): number {
  const has = (...types: string[]): boolean => events.some(({ type }) => types.includes(type));
  const said = (text: string): boolean =>
    events.some(
      ({ type, value }) => ["print", "message_received"].includes(type) && value === text,
    );
  if (has("window_compilationerror")) return codes.compileError;
  const showsFailure = events.some(
    ({ type, value }) => type === "dom" && String(value).includes("FAIL"),
  );
  if (has(...errorTypes) || showsFailure) return codes.runtimeError;
  if (said("unittest-suite-wait-for-done"))
    return said("unittest-suite-success") || said("unittest-suite-done")
      ? codes.pass
      : codes.runtimeError;
  return said("dart-calling-main") && said("dart-main-done") ? codes.pass : codes.fail;
}
