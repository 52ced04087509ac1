import fs from "node:fs";
import { join } from "node:path";
import { pino } from "pino";
import { describe, expect, test } from "vitest";
import { openSource } from "../../../orchestrator/sources/source.ts";
import { walkFiles } from "../../../runtime/files/walk.ts";
import { BlobStore } from "../../../shared/content/blob-store.ts";
import { capture } from "../../../shared/content/capture.ts";
import { digestOf } from "../../../shared/content/digest.ts";
import { readManifest } from "../../../shared/content/manifest-blobs.ts";
import { StatCache } from "../../../shared/content/stat-cache.ts";
import { send } from "../../../shared/content/transfer.ts";
import { Workspaces } from "../../../worker/files/workspaces.ts";
import { owned } from "../../support/cleanup.ts";
import { folderWith, read, tempFolder, write } from "../../support/files.ts";

const newStore = (folder = tempFolder()) => owned(new BlobStore(folder));
const large = "0123456789".repeat(300_000);
const everyBlobIs = (json, size = 1) => ({
  read: () => Buffer.from(JSON.stringify(json)),
  sizeOf: () => size,
});

describe.each(["in place", "from a snapshot"])("a source read %s", (how) => {
  test("has the same files, links and build inputs", async () => {
    const root = folderWith({
      "a/f": "1",
      "a/up": { link: ".." },
      "a/l": { link: "../b" },
      "b/g": "2",
      "a/x": { link: "no" },
      c: "",
    });
    const blobs = newStore();
    const snapshot = capture(root, [""]);
    await send(snapshot, blobs);
    const { tree, snapshotOf } = await openSource(
      how === "in place" ? root : snapshot.digest,
      blobs,
      new StatCache(),
    );
    expect(walkFiles(tree, "")).toEqual(["a/f", "a/l/g", "b/g", "c"]);
    expect([
      tree.kind("a/l"),
      tree.kind("a/x"),
      tree.kind("c/d"),
      `${tree.read("a/up/a/l/g", 9)}`,
    ]).toEqual(["folder", undefined, undefined, "2"]);
    expect([...readManifest(await snapshotOf(["a/l"]), blobs).entries.keys()]).toEqual([
      "a",
      "a/l",
      "b",
      "b/g",
    ]);
  });
});

test("a tree survives the trip through two stores", async () => {
  const outside = folderWith({ "deep/f": "out", "deep/l": { link: "f" } });
  const root = folderWith({
    "t/run": "#!/bin/sh",
    "t/large": large,
    "t/empty": "",
    "t/.git/config": "",
    asked: { link: outside },
  });
  write(root, { "t/absolute": { link: join(root, "t/run") } });
  const [farm, snapshot] = [newStore(), capture(root, ["t", "asked/deep"])];
  await send(snapshot, farm);
  const { folder: copy } = await new Workspaces(
    tempFolder(),
    newStore(),
    farm,
    pino({ level: "silent" }),
  ).hold(snapshot.digest);
  expect(fs.readdirSync(join(copy, "t"))).toEqual(["absolute", "empty", "large", "run"]);
  expect([
    read(copy, "t/large") === large,
    read(copy, "asked/deep/l"),
    fs.readlinkSync(join(copy, "t/absolute")),
  ]).toEqual([true, "out", "run"]);
  expect(["t/run", "t/empty"].map((path) => fs.statSync(join(copy, path)).mode & 0o777)).toEqual([
    0o755, 0o644,
  ]);
});

test("a link out of the tree that nobody asked for is refused", () => {
  expect(() =>
    capture(folderWith({ "t/key": { link: folderWith({ secret: "" }) } }), ["t"]),
  ).toThrow("The link t/key leaves the project");
});

test.each([
  [[["../x", "d"]]],
  [[["/x", "d"]]],
  [[["l", "l", "/etc"]]],
  [[["l", "l", ".."]]],
  [
    [
      ["here", "l", "."],
      ["l", "l", "here/.."],
    ],
  ],
  [
    [
      ["l", "l", "."],
      ["l/x", "d"],
    ],
  ],
  [
    [
      ["a", "d"],
      ["a", "l", "b"],
    ],
  ],
  [[["f", "f", "../blobs.db", 1]]],
])("a snapshot with %j is refused", (rows) => {
  expect(() => readManifest("", everyBlobIs([1, rows]))).toThrow("The snapshot is refused");
});

test.each([
  [[2, ["../blobs.db"]], 1, "digest is malformed"],
  [[2, [digestOf("")]], 1, "a page is not a list of files"],
  [[2, Array(300).fill(digestOf(""))], 2 ** 20, "list of files is larger"],
  [[3, []], 1, "made by a newer farm"],
])("a bad list of pages is refused (%#)", (json, size, cause) => {
  expect(() => readManifest("", everyBlobIs(json, size))).toThrow(cause);
});

test("one more file in a large tree sends that file and a small part of the list", async () => {
  const names = Array.from({ length: 4000 }, (_, at) => `d${at % 40}/f${at}`);
  const root = folderWith(Object.fromEntries(names.map((name) => [name, "same"])));
  const farm = newStore();
  const whole = await send(capture(root, [""]), farm);
  write(root, { "d0/new": "new" });
  const snapshot = capture(root, [""]);
  const { blobs, bytes } = await send(snapshot, farm);
  expect([blobs, bytes < whole.bytes / 4]).toEqual([3, true]);
  const workspaces = new Workspaces(tempFolder(), newStore(), farm, pino({ level: "silent" }));
  const { folder } = await workspaces.hold(snapshot.digest);
  expect(fs.readdirSync(folder, { recursive: true })).toHaveLength(4041);
});

test.each([["small"], [large]])(
  "a blob that does not match its digest is not stored (%#)",
  async (text) => {
    const [blobs, digest] = [newStore(), digestOf("other")];
    await expect(
      send({ digest, sources: new Map([[digest, Buffer.from(text)]]) }, blobs),
    ).rejects.toThrow("does not match");
    expect(await blobs.findMissing([digest])).toEqual([digest]);
  },
);

test("a blob damaged on disk is dropped, not served", async () => {
  const [folder, digest] = [tempFolder(), digestOf(large)];
  const blobs = newStore(folder);
  await send({ digest, sources: new Map([[digest, Buffer.from(large)]]) }, blobs);
  fs.appendFileSync(join(folder, digest), "!");
  expect(() => blobs.read(digest)).toThrow("damaged");
  expect(await blobs.findMissing([digest])).toEqual([digest]);
});
