import { expect, test } from "vitest";
import { nextTurns } from "../../../shared/threads/turns.ts";

// Each request is urgent, long or short, and a capital is one that is running.
test.each([
  ["the first to come starts", "ss", { start: 0 }],
  ["an urgent one goes ahead", "ssu", { start: 2 }],
  ["a short one goes ahead of a long one", "ls", { start: 1 }],
  ["the last thread is kept for urgent ones", "SSSs", {}],
  ["an urgent one takes that thread", "LLLu", { start: 3 }],
  ["long ones start on two threads at most", "LLl", {}],
  ["a long one starts once another has ended", "Ll", { start: 1 }],
  ["long ones may keep three threads that nobody wants", "LLLl", {}],
  ["the latest long one makes way for a short one", "LLLs", { stop: 2 }],
  ["it does so for an urgent one too", "LLLUu", { stop: 2 }],
  ["two long ones are never stopped", "LLSs", {}],
])("%s", (_, letters, expected) => {
  const requests = [...letters].map((letter, at) => ({
    at,
    isUrgent: /u/i.test(letter),
    isLong: /l/i.test(letter),
    isRunning: /[A-Z]/.test(letter),
  }));
  const { start, stop } = nextTurns(requests, 4);
  expect({ start: start?.at, stop: stop?.at }).toEqual(expected);
});
