import fc from "fast-check";
import { afterAll, afterEach, beforeEach } from "vitest";
import { fileScope, scopes } from "./cleanup.ts";

fc.configureGlobal({ seed: 20_261_219, numRuns: 300 });

beforeEach(() => scopes.enter());
afterEach(() => scopes.leave());
afterAll(() => fileScope.close());
