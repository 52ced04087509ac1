import { describe } from "vitest";
import { testEveryToolchain } from "../support/dart-toolchains.ts";
import { lacks } from "../support/parts.ts";

describe.skipIf(lacks("dart", "chromium"))("a released SDK, embedded", () => {
  testEveryToolchain(() => ({ flags: ["-j", "1"] }));
});
