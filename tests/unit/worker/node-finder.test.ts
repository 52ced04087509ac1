import { expect, test } from "vitest";
import { NodeFinder } from "../../../worker/sandboxes/node-finder.ts";

/** `versions` are those of the sandbox's own `node`, and of the worker's. */
function complete(compiler, [own, workers]) {
  const printed = { node: own, "/worker/node": workers };
  const launcher = { run: async ({ argv }) => ({ stdout: { kept: printed[argv[0]] ?? "" } }) };
  const finder = new NodeFinder({
    launcher,
    scratch: "/tmp",
    nodes: ["/worker/node"],
    where: "here",
  });
  const steps = [
    { kind: compiler, argv: ["dart"] },
    { kind: "js", argv: ["node", "-e", ""] },
  ];
  return finder.complete({ steps });
}

test.each([
  ["compiler", ["v18.1.0", "v24.0.0"], "node"],
  ["compiler", [undefined, "v20.1.0"], "/worker/node"],
  ["dart2wasm", ["v22.0.0", "v24.0.0"], "node"],
  ["dart2wasm", ["v20.1.0", "v22.0.0"], "/worker/node"],
])("after a %s step, of %j the test runs on %s", async (compiler, versions, chosen) => {
  const { steps } = await complete(compiler, versions);
  expect(steps.map(({ argv }) => argv[0])).toEqual(["dart", chosen]);
});

test.each([
  ["dart2wasm", ["v20.1.0", "v21.0.0"], "needs Node 22 or later, and the Node here is 20.1.0"],
  ["compiler", [], "No Node starts here"],
])("after a %s step, %j gives no result", async (compiler, versions, reason) => {
  await expect(complete(compiler, versions)).rejects.toThrow(reason);
});
