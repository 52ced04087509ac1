import { expect, test } from "vitest";
import { Forbidden } from "../../../shared/access/roles.ts";
import { FarmError, UsageError } from "../../../shared/errors/errors.ts";
import { InputsMissing, NothingSelected } from "../../../shared/runs/ending.ts";
import { unwrap, wrapError } from "../../../shared/threads/serve.ts";

class Listed extends UsageError {}
class Unlisted extends FarmError {}

test.each([
  [new UsageError("a"), UsageError],
  [new FarmError("b"), FarmError],
  [new Forbidden("c"), Forbidden],
  [new NothingSelected("d"), NothingSelected],
  [new InputsMissing("e", ["lib/x"]), InputsMissing],
  [new Listed("f"), Listed],
  [new Unlisted("g"), FarmError],
  [Object.assign(new TypeError("h"), { code: "ENOSPC" }), Error],
])(
  "%s crosses between threads with its fields, as the nearest known class",
  async (error, kind) => {
    const answer = structuredClone(wrapError(error, [Listed]));
    const crossed = await (async () => unwrap(answer, [Listed]))().catch((thrown) => thrown);
    expect(crossed.constructor).toBe(kind);
    expect({ ...crossed }).toEqual({ ...error, message: error.message });
    expect(crossed.stack).toBe(error.stack);
  },
);
