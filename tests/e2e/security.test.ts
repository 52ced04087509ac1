import { execFileSync } from "node:child_process";
import fs from "node:fs";
import https from "node:https";
import { join } from "node:path";
import { createServer as createTlsServer } from "node:tls";
import { beforeAll, describe, expect, test } from "vitest";
import { RateLimit } from "../../orchestrator/api/rate-limit.ts";
import { connectFarm } from "../../proto/grpc/client.ts";
import { onLoopback } from "../../scripts/lib/farm.ts";
import { requireRevision } from "../../shared/jobs/revisions.ts";
import { owned } from "../support/cleanup.ts";
import {
  expectRefusal,
  farm,
  freePort,
  startFarm,
  startProcess,
  submit,
  until,
} from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { read, shellConfig, shellProject, tempFolder } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks, startRedis } from "../support/parts.ts";

const n = ["-n", shellConfig];

describe.skipIf(lacks("redis"))("tokens", () => {
  let cluster;
  beforeAll(async () => {
    cluster = await startCluster();
    await cluster.addWorker(undefined, { FARM_TOKEN: await cluster.token("machine", "worker") });
  });
  const as = async (name, roles) => ({
    ...cluster.env,
    FARM_TOKEN: await cluster.token(name, roles),
  });

  test("do only what their roles allow, are stored hashed, and end when revoked", async () => {
    const { root } = repository(shellProject({ a: "exit 1" }));
    const [reader, submitter, worker] = await Promise.all([
      as("reader", "read"),
      as("dev", "submit"),
      as("idle", "worker"),
    ]);
    expectRefusal(await submit(root, n, reader), 2, /"reader" lacks the role submit/);
    expect((await submit(root, n, submitter)).code).toBe(1);
    expectRefusal(await submit(root, [...n, "--record"], submitter), 2, /lacks the role record/);
    expectRefusal(
      await farm(root, ["approve", "last", "-m", "mine"], submitter),
      2,
      /lacks the role approve/,
    );
    expectRefusal(await farm(root, ["token", "list"], submitter), 2, /lacks the role admin/);
    expectRefusal(await farm(root, ["runs"], worker), 2, /lacks the role read/);
    expect((await farm(root, ["runs"], reader)).code).toBe(0);
    const stored =
      ["farm.db", "farm.db-wal"]
        .map((file) => fs.readFileSync(join(cluster.data, file), "latin1"))
        .join() + cluster.orchestrator.seen.all;
    expect(stored).not.toContain(reader.FARM_TOKEN);
    await farm(root, ["token", "revoke", "reader"], cluster.env);
    expectRefusal(await farm(root, ["runs"], reader), 2, /does not accept this token/);
  });

  test("let no worker speak for another, or report on a shard that it does not hold", async () => {
    const { workers } = owned(connectFarm(cluster.address, await cluster.token("rogue", "worker")));
    const id = (
      await farm(shellProject({ a: "sleep 600" }), ["submit", ...n, "--detach"], cluster.env)
    ).stdout.trim();
    const [shard] = await until(
      async () =>
        (await cluster.api(`/runs/${id}/shards`)).shards.length > 0 &&
        (await cluster.api(`/runs/${id}/shards`)).shards,
    );
    await expect(workers.claim(shard.worker, "any")).rejects.toThrow(
      "registered with another token",
    );
    const forged = {
      lease: shard.shard,
      reports: [{ taskId: 0, executions: [{ outcome: "Pass" }] }],
      returned: [],
      end: {},
    };
    await workers.report(
      (async function* () {
        yield forged;
      })(),
      new AbortController().signal,
    );
    expect(await cluster.api(`/runs/${id}`)).toMatchObject({ state: "running", done: 0 });
    await cluster.api(`/runs/${id}/cancel`, {});
  });

  test("become a strict cookie, which other origins cannot use", async () => {
    const origin = `http://${cluster.http}`;
    const post = (path, body, headers) =>
      fetch(`${origin}/api${path}`, {
        method: "POST",
        headers: { "content-type": "application/json", ...headers },
        body: JSON.stringify(body),
      });
    expect((await cluster.get("/api/runs")).status).toBe(401);
    const cookie = (
      await post("/session", { token: cluster.env.FARM_TOKEN }, { origin })
    ).headers.get("set-cookie");
    expect(cookie).toMatch(/HttpOnly; SameSite=Strict/);
    const drain = async (headers) =>
      (
        await post(
          "/workers/drain",
          { workerId: "none" },
          { cookie: cookie.split(";")[0], ...headers },
        )
      ).status;
    expect([
      await drain({ origin }),
      await drain({ origin: "http://127.0.0.1:1" }),
      await drain({}),
    ]).toEqual([400, 403, 403]);
    expect((await cluster.get("/")).headers.get("content-security-policy")).toMatch(
      /^default-src 'none';script-src 'self';style-src 'self'/,
    );
  });

  test("come with limits on size and rate, and with checked requests", async () => {
    expect((await cluster.api("/decisions", { reason: "x".repeat(2 ** 20) })).status).toBe(413);
    expect(await cluster.api("/runs?limit=9999")).toMatchObject({
      status: 400,
      error: expect.stringContaining("limit"),
    });
    expect(await cluster.api("/changes?cursor=[1]")).toMatchObject({ status: 400 });
    const guesses = [];
    for (let guess = 0; guess < 30; guess++)
      guesses.push((await cluster.api("/session", { token: "guess" })).status);
    expect([guesses[0], guesses.includes(429)]).toEqual([401, true]);
  });
});

test("a rate limit refills with time, for each key", () => {
  const limit = new RateLimit("calls", 2);
  for (const key of ["a", "a", "b"]) limit.take(key, 0);
  expect(() => limit.take("a", 29_000)).toThrow("The limit is 2 calls a minute");
  expect(() => limit.take("a", 30_000)).not.toThrow();
});

test("a worker of another revision is told which side to upgrade", () => {
  expect(() => requireRevision(0)).toThrow("upgrade this worker");
  expect(() => requireRevision(999)).toThrow("upgrade the orchestrator");
});

test("plaintext beyond loopback takes a flag, and is refused before anything listens or connects", async () => {
  const data = tempFolder();
  const start = (...flags) => farm(data, ["orchestrator", "--data", data, ...flags]);
  expectRefusal(
    await start("--redis", "/none", "--listen", "0.0.0.0:0"),
    2,
    /needs --tls-cert and --tls-key, or --plaintext/,
  );
  expectRefusal(
    await start("--redis", `redis://0.0.0.0:${await freePort()}`),
    2,
    /is not encrypted/,
  );
});

function certificateIn(folder) {
  const [cert, key] = [join(folder, "cert.pem"), join(folder, "key.pem")];
  execFileSync(
    "openssl",
    [
      "req",
      "-x509",
      "-newkey",
      "rsa:2048",
      "-nodes",
      "-subj",
      "/CN=farm",
      "-addext",
      "subjectAltName=DNS:localhost,IP:127.0.0.1",
      "-keyout",
      key,
      "-out",
      cert,
    ],
    { stdio: "pipe" },
  );
  return { cert, key };
}

test("rediss:// names its host in the handshake, and trusts the system's authorities", async () => {
  const data = tempFolder();
  const { cert, key } = certificateIn(data);
  const named = [];
  const server = createTlsServer({ cert: read(cert), key: read(key) }, (socket) => {
    named.push(socket.servername);
    socket.on("error", () => {}).once("data", () => socket.destroy());
  });
  await new Promise((resolve) => owned(server).listen(0, "localhost", resolve));
  const args = [
    "orchestrator",
    "--data",
    data,
    ...onLoopback,
    "--redis",
    `rediss://localhost:${server.address().port}`,
  ];
  expectRefusal(await farm(data, args), 3, /self-signed certificate/);
  named.length = 0;
  await farm(data, args, { SSL_CERT_FILE: cert });
  expect(named[0]).toBe("localhost");
});

test.skipIf(lacks("redis"))(
  "--plaintext for a plain Redis leaves gRPC its TLS, and its checks",
  async () => {
    const [data, redis] = [tempFolder(), await startRedis()];
    const { cert, key } = certificateIn(data);
    const serve = ["--redis", redis.url, "--plaintext", "--tls-cert", cert, "--tls-key", key];
    const [, port] = await startFarm(data, [
      "orchestrator",
      "--data",
      data,
      ...onLoopback,
      ...serve,
    ]).printed(/is at \S+:(\d+) and/);
    const env = { FARM_ADDRESS: `localhost:${port}`, FARM_TOKEN: read(data, "admin.token") };
    const work = [
      "worker",
      "--redis",
      redis.url,
      "--plaintext",
      "--sandbox",
      "process",
      "--data",
      tempFolder(),
    ];
    expectRefusal(await farm(data, work, env), 3, /self-signed certificate/);
    const trusting = { ...env, SSL_CERT_FILE: cert };
    await startFarm(data, work, trusting).printed(/serves/);
    expect((await submit(shellProject({ a: "" }), n, trusting)).outcomes).toEqual({
      "t/a": "Pass",
    });
  },
);

test.skipIf(lacks("redis"))("gRPC, HTTP and Redis all work over TLS", async () => {
  const [data, port] = [tempFolder(), await freePort()];
  const { cert, key } = certificateIn(data);
  const tls = [
    "--tls-port",
    String(port),
    "--tls-cert-file",
    cert,
    "--tls-key-file",
    key,
    "--tls-auth-clients",
    "no",
  ];
  await startProcess(["redis-server", "--bind", "127.0.0.1", "--port", "0", "--save", "", ...tls], {
    cwd: data,
  }).printed(/Ready to accept/i);
  const env = { FARM_CA: cert, FARM_REDIS: `rediss://127.0.0.1:${port}` };
  const server = startFarm(
    data,
    ["orchestrator", "--data", data, ...onLoopback, "--tls-cert", cert, "--tls-key", key],
    env,
  );
  const [, grpcPort, web] = await server.printed(/is at \S+:(\d+) and (https:\S+);/);
  Object.assign(env, {
    FARM_ADDRESS: `localhost:${grpcPort}`,
    FARM_TOKEN: read(data, "admin.token"),
  });
  await startFarm(data, ["worker", "--data", tempFolder(), "--sandbox", "process"], env).printed(
    /serves/,
  );
  expect((await submit(shellProject({ a: "" }), n, env)).outcomes).toEqual({ "t/a": "Pass" });
  expect(
    await new Promise((resolve) =>
      https.get(`${web}/readyz`, { ca: read(cert) }, (response) =>
        resolve(response.resume().statusCode),
      ),
    ),
  ).toBe(200);
  expectRefusal(await farm(data, ["runs"], { ...env, FARM_CA: "" }), 3, /FARM_CA/);
});
