// A thread's side of a ThreadPool, and how errors keep their classes on the way back.

import { parentPort } from "node:worker_threads";
import { Forbidden } from "../access/roles.ts";
import { FarmError, messageOf, OverLimit, UsageError } from "../errors/errors.ts";
import { InputsMissing, NothingSelected } from "../runs/ending.ts";

export type ErrorClass = abstract new (...parameters: never[]) => Error;

/** `kind` is the place of the error's class in the list that both sides have. */
export type Answer<Reply> = { reply: Reply } | { kind: number; fields: object };

/** An error travels as the first class that it is an instance of, so subclasses come first. */
function classesWith(more: ErrorClass[] = []): ErrorClass[] {
  const special = [NothingSelected, InputsMissing, Forbidden, OverLimit];
  return [...more, ...special, UsageError, FarmError, Error];
}

/** `errors` are further classes that callers tell apart. */
export function serve<Request, Reply>(
  work: (request: Request) => Reply | Promise<Reply>,
  errors?: ErrorClass[],
): void {
  parentPort?.on("message", async (request: Request) => {
    try {
      parentPort?.postMessage({ reply: await work(request) });
    } catch (error) {
      parentPort?.postMessage(wrapError(error, errors));
    }
  });
}

export function wrapError(thrown: unknown, errors?: ErrorClass[]): Answer<never> {
  const error = thrown instanceof Error ? thrown : new Error(messageOf(thrown));
  const kind = classesWith(errors).findIndex((each) => error instanceof each);
  return { kind, fields: { ...error, message: error.message, stack: error.stack } };
}

export function unwrap<Reply>(answer: Answer<Reply>, errors?: ErrorClass[]): Reply {
  if ("reply" in answer) return answer.reply;
  throw Object.assign(
    Reflect.construct(Error, [], classesWith(errors)[answer.kind]),
    answer.fields,
  );
}
