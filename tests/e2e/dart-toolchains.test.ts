import { describe, expect, test } from "vitest";
import { testEveryToolchain } from "../support/dart-toolchains.ts";
import { answering, messageOf, wanting } from "../support/dart-web.ts";
import { lacks } from "../support/parts.ts";

/** These tests of pages share the run's compilers and browsers. */
const more = {
  "lazy.dart": answering(42),
  "deferred_test.dart": wanting(43),
  // The page cannot count a frame that loads, and never sees a reader come to rest.
  "events_test.dart": `import 'dart:html';
main() {
  print('unittest-suite-wait-for-done');
  FileReader();
  final frame = IFrameElement()..src = 'none.html';
  frame.onLoad.listen((_) => print('unittest-suite-success'));
  document.body!.append(frame);
}
`,
};
const moreStatus = `more/deferred_test: RuntimeError
[ $runtime != chrome || $compiler == ddc ]
more/*: Skip
[ $compiler == dart2wasm ]
more/events_test: Skip
`;

describe.skipIf(lacks("dart", "chromium"))("a released SDK, embedded", () => {
  const seen = testEveryToolchain(() => ({ flags: ["-j", "1"], more, moreStatus }));

  test("has a page wait for dart2js's deferred parts, and for the end that a test announces", () => {
    expect(seen.outcomesOn("dart2js-chrome", true)).toEqual({
      "more/deferred": "RuntimeError",
      "more/events": "Pass",
    });
  });

  test("loads dart2wasm's deferred module, whose failure has the Dart error's message", async () => {
    expect(seen.outcomesOn("dart2wasm-chrome", true)).toEqual({ "more/deferred": "RuntimeError" });
    expect(
      await messageOf(seen.root, "language/more/deferred_test", "-n", "dart2wasm-chrome"),
    ).toBe("another answer");
  });
});
