import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectRefusal, farm, submit } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { copyOfExample, read, write } from "../support/files.ts";
import { lacks, startDocker } from "../support/parts.ts";

const pages = {
  throws_late: [
    "fetch('timer.js').then(() => setTimeout(() => { throw Error('late'); }, 200));",
    "RuntimeError",
  ],
  rejects: ["console.log('said before'); Promise.reject(Error('lost'));", "RuntimeError"],
  syntax: ["let = = 1;", "RuntimeError"],
  spins: ["console.log('entering'); for (;;);", "Timeout"],
  never_done: ["farm.wait();", "Timeout"],
  in_worker: [
    "new Worker(URL.createObjectURL(new Blob(['postMessage(7)']))).onmessage = ({ data }) => farm.done(data);",
    "RuntimeError",
  ],
  socket_error: [
    `farm.wait();
     const socket = new WebSocket("ws://" + location.host + "/ws");
     socket.onopen = () => socket.send("close-with-error");
     socket.onerror = () => farm.done(0);
     socket.onclose = () => farm.done(1);`,
    "Pass",
  ],
  stores: ["console.assert(!localStorage.seen); localStorage.seen = 1;", "Pass"],
  stores_too: ["console.assert(!localStorage.seen); localStorage.seen = 1;", "Pass"],
};

describe.skipIf(lacks("redis", "docker", "chromium", "wabt"))("pages in Chromium", () => {
  test("have their outcomes on a Docker worker, and a failure keeps its console and a screenshot", async () => {
    const root = write(copyOfExample("wasm"), {
      ...Object.fromEntries(Object.entries(pages).map(([name, [text]]) => [`js/${name}.js`, text])),
      "wat/traps.wat": '(module (func (export "main") unreachable))',
      "wat/broken.wat": "(module (func",
      "wat/no_main.wat": "(module)",
      "wat/wrong.wat": '(module (func (export "main"))) ;; prints: 1',
    });
    const [docker, cluster] = [await startDocker(), await startCluster()];
    await docker.importImage("bare", { "empty.txt": "" });
    await cluster.addWorker(["--sandbox", "docker", "--image", "bare"], docker.env);
    expectRefusal(await submit(root, ["-n", "web"], cluster.env), 3, /No worker .* and has chrome/);

    await cluster.addWorker(["--sandbox", "docker", "-j", "1"], docker.env);
    const outcomes = Object.entries(pages).map(([name, [, outcome]]) => [`js/${name}`, outcome]);
    const expected = {
      ...Object.fromEntries(outcomes),
      "js/timer": "Pass",
      "wat/square": "Pass",
      "wat/traps": "RuntimeError",
      "wat/broken": "CompileTimeError",
      "wat/no_main": "RuntimeError",
      "wat/wrong": "WrongOutput",
    };
    // On record, so that none is run again in a fresh browser. Only those that hang have a short limit.
    const lines = Object.entries(expected);
    const statusOf = (suite) =>
      lines
        .filter(([name]) => name.startsWith(suite))
        .map(([name, outcome]) => `${name.slice(suite.length)}: ${outcome}\n`)
        .join("");
    const listed = lines.map(([name, outcome]) =>
      JSON.stringify({ name, repeat: 1, timeout: outcome === "Timeout" ? 2 : 200 }),
    );
    write(root, {
      "js/js.status": statusOf("js/"),
      "wat/wat.status": statusOf("wat/"),
      "list.json": listed.join("\n"),
    });
    const run = await submit(
      root,
      ["-n", "web", "--test-list", "list.json", "--no-deflake"],
      cluster.env,
    );
    expect(run.outcomes, run.all).toEqual(expected);
    expect(run.results.filter(({ warm }) => warm).length).toBeGreaterThan(5);

    const log = await farm(
      root,
      ["log", "last", "js/rejects", "--screenshot", "s.png"],
      cluster.env,
    );
    expect(log.stdout).toMatch(/said before.*Error: lost/s);
    expect(fs.readFileSync(join(root, "s.png")).toString("latin1", 1, 4)).toBe("PNG");
  });

  test("a step that is not the last cannot be a browser", async () => {
    const root = copyOfExample("wasm");
    write(root, { "farm.yaml": `${read(root, "farm.yaml")}      - [echo]\n` });
    expectRefusal(await submit(root, ["-n", "web"]), 2, /only the last step can be a browser/);
  });
});
