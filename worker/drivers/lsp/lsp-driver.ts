// One language server, which is shown each case's file in turn.

import fs from "node:fs";
import { messageOf } from "../../../shared/errors/errors.ts";
import type { ServerRequest } from "../../../shared/jobs/driver.ts";
import { codes, type Driver, type Reply, startLimitMs, tooLate, within } from "../messages.ts";
import { withDartVersionFile } from "./dart-version.ts";
import { OpenFile } from "./open-file.ts";
import { applyFix, listDiagnostics, listHighlights } from "./questions.ts";
import { LanguageServer } from "./server.ts";
import { decodeSource } from "./source-text.ts";

export class LspDriver implements Driver<ServerRequest> {
  private server?: LanguageServer;
  private file?: OpenFile;

  async run(argv: string[], request: ServerRequest, timeoutMs: number): Promise<Reply> {
    this.server ??= await start(argv, request, startLimitMs(timeoutMs));
    const { server } = this;
    if (!server.hasEnded) server.log = "";
    const file = new OpenFile(server, request, decodeSource(fs.readFileSync(request.file)));
    this.file = file;
    const started = performance.now();
    const crash = server.ended.then(
      (how): Reply => ({ crashed: true, stderr: `The server ended: ${how}.` }),
    );
    const answer = ask(server, file, request).catch(async (error): Promise<Reply> => {
      // A request also fails because its server has died, which shows a moment later.
      await within(300, server.ended);
      return server.hasEnded ? crash : { code: codes.fail, stderr: messageOf(error) };
    });
    const ending = await within(timeoutMs, Promise.race([answer, crash]));
    const doing = server.isBusy ? "is still busy, and has" : "has";
    const reply: Reply =
      ending === tooLate
        ? { timedOut: true, stderr: `The server ${doing} not given ${file.awaited}.` }
        : ending;
    const stderr = reply.stderr && `${reply.stderr}\n${server.log}`;
    return { ...reply, stderr, timeMs: performance.now() - started };
  }

  async finish(): Promise<Reply> {
    if (!this.server?.hasEnded) await this.file?.close();
    return { crashed: this.server?.hasEnded };
  }
}

async function start(
  argv: string[],
  request: ServerRequest,
  limitMs: number,
): Promise<LanguageServer> {
  const server = new LanguageServer(withDartVersionFile(argv), request);
  const started = Promise.race([server.initialize().catch(messageOf), server.ended]);
  const failure = await within(limitMs, started);
  if (failure === undefined) return server;
  const cause =
    failure === tooLate ? `it did not answer \`initialize\` in ${limitMs / 1000} s` : failure;
  throw new Error(`The language server cannot start: ${cause}.\n${server.log.slice(-2000)}`);
}

async function ask(server: LanguageServer, file: OpenFile, request: ServerRequest): Promise<Reply> {
  const { question } = request;
  const found = await file.analyse();
  file.awaited = `its ${question.kind}`;
  if (question.kind === "fix")
    return { code: codes.pass, stdout: await applyFix(server, file, found, question) };
  if (question.kind === "highlights")
    return { code: codes.pass, stdout: await listHighlights(server, file) };
  const stdout = listDiagnostics(file, found, request);
  return { code: stdout ? codes.compileError : codes.pass, stdout };
}
