// A running language server, and the answers that an editor owes it.

import { spawn } from "node:child_process";
import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import * as lsp from "vscode-languageserver-protocol/node";
import { ConditionVariable } from "../../../shared/async/condition-variable.ts";
import type { ServerSetting } from "../../../shared/jobs/driver.ts";

const encodings = ["utf-16", "utf-8", "utf-32"];
const keptLog = 20_000;

const capabilities: lsp.ClientCapabilities = {
  general: { positionEncodings: encodings },
  window: { workDoneProgress: true },
  workspace: {
    configuration: true,
    workspaceFolders: true,
    applyEdit: true,
    diagnostics: { refreshSupport: true },
    workspaceEdit: { documentChanges: true },
  },
  textDocument: {
    publishDiagnostics: { versionSupport: true, dataSupport: true },
    diagnostic: { dynamicRegistration: true },
    codeAction: {
      codeActionLiteralSupport: { codeActionKind: { valueSet: ["quickfix"] } },
      dataSupport: true,
      resolveSupport: { properties: ["edit"] },
    },
    semanticTokens: {
      requests: { full: true },
      formats: ["relative"],
      tokenTypes: Object.values(lsp.SemanticTokenTypes),
      tokenModifiers: Object.values(lsp.SemanticTokenModifiers),
    },
  },
};

/** The codes by which a server says: ask again. */
const transient: number[] = [lsp.LSPErrorCodes.ContentModified, lsp.LSPErrorCodes.ServerCancelled];

export class LanguageServer {
  /** The end of the server's stderr, with the errors that it has logged or shown. */
  log = "";
  capabilities: lsp.ServerCapabilities = {};
  encoding = "utf-16";
  /** When the server last published, asked or reported progress. */
  lastHeard = 0;
  /** How often the server has said that pulled diagnostics are out of date. */
  refreshes = 0;
  readonly stateChanged = new ConditionVariable();
  /** Resolves to how the server ended. */
  readonly ended: Promise<string>;
  hasEnded = false;
  onPublish: (published: lsp.PublishDiagnosticsParams) => void = () => {};
  onEdit: (edit: lsp.WorkspaceEdit) => void = () => {};
  private readonly busyWith = new Set<lsp.ProgressToken>();
  private readonly connection: lsp.MessageConnection;
  private readonly folder = {
    uri: pathToFileURL(process.cwd()).href,
    name: basename(process.cwd()),
  };

  constructor(
    [program = "", ...args]: string[],
    private readonly setting: ServerSetting,
  ) {
    const child = spawn(program, args);
    child.stdin.on("error", () => {});
    child.stderr.setEncoding("utf8").on("data", (text: string) => this.note(text));
    this.ended = new Promise<string>((resolve) => {
      child.on("error", (error) => resolve(error.message));
      // The server's last output may come after its exit.
      child.on("exit", (code, signal) => setTimeout(resolve, 100, signal ?? `exit code ${code}`));
    }).finally(() => {
      this.hasEnded = true;
    });
    this.connection = lsp.createMessageConnection(child.stdout, child.stdin);
    this.connection.onRequest((method, params) => this.answer(method, params));
    this.connection.onNotification((method, params) => this.hear(method, params));
    this.connection.onUnhandledProgress(({ token, value }) =>
      this.setBusy(token, value?.kind !== "end"),
    );
    this.connection.listen();
  }

  get isBusy(): boolean {
    return this.busyWith.size > 0;
  }

  async initialize(): Promise<void> {
    const { initialization, settings } = this.setting;
    const result = await this.ask<lsp.InitializeResult>("initialize", {
      processId: process.pid,
      rootUri: this.folder.uri,
      workspaceFolders: [this.folder],
      capabilities,
      initializationOptions: initialization,
    });
    this.capabilities = result.capabilities;
    // `offsetEncoding` is clangd's name from before the protocol had one.
    this.encoding = result.capabilities.positionEncoding ?? result.offsetEncoding ?? this.encoding;
    if (!encodings.includes(this.encoding))
      throw new Error(`it counts positions in ${this.encoding}`);
    await this.tell("initialized", {});
    if (settings !== undefined) await this.tell("workspace/didChangeConfiguration", { settings });
  }

  async ask<T>(method: string, ...params: object[]): Promise<T> {
    for (;;) {
      try {
        return await this.connection.sendRequest<T>(method, ...params);
      } catch (error) {
        if (!(error instanceof lsp.ResponseError && transient.includes(error.code))) throw error;
        await this.stateChanged.wait(100);
      }
    }
  }

  /** Sends a request that the server need not know. Any answer shows that it has read all before. */
  async waitFor(method: string): Promise<void> {
    await this.ask(method).catch((error: unknown) => {
      if (!(error instanceof lsp.ResponseError) || error.code !== lsp.ErrorCodes.MethodNotFound)
        throw error;
    });
  }

  tell(method: string, params: object): Promise<void> {
    return this.connection.sendNotification(method, params);
  }

  private note(text: string): void {
    this.log = (this.log + text).slice(-keptLog);
  }

  private markActive(): void {
    this.lastHeard = performance.now();
    this.stateChanged.notifyAll();
  }

  private setBusy(token: lsp.ProgressToken, isBusy: boolean): void {
    this.busyWith[isBusy ? "add" : "delete"](token);
    this.markActive();
  }

  private hear(method: string, params: unknown): void {
    if (method === "textDocument/publishDiagnostics") {
      this.onPublish(params as lsp.PublishDiagnosticsParams);
      this.markActive();
    } else if (method === "$/analyzerStatus") {
      this.setBusy(method, (params as { isAnalyzing: boolean }).isAnalyzing);
    } else if (/^window\/(log|show)Message$/.test(method)) {
      const { type, message } = params as lsp.LogMessageParams;
      if (type <= lsp.MessageType.Warning) this.note(`${message}\n`);
    }
  }

  private answer(method: string, params: unknown): unknown {
    this.markActive();
    switch (method) {
      case "workspace/configuration":
        return (params as lsp.ConfigurationParams).items.map(({ section }) =>
          sectionOf(this.setting.settings, section),
        );
      case "workspace/diagnostic/refresh":
        this.refreshes++;
        return null;
      case "workspace/workspaceFolders":
        return [this.folder];
      case "workspace/applyEdit":
        this.onEdit((params as lsp.ApplyWorkspaceEditParams).edit);
        return { applied: true };
      case "client/registerCapability":
        for (const { method: offered, registerOptions } of (params as lsp.RegistrationParams)
          .registrations)
          if (offered === "textDocument/diagnostic")
            this.capabilities.diagnosticProvider = registerOptions ?? {};
        return null;
      default:
        return null;
    }
  }
}

/** A section is a path with dots, and may also be written as one key. */
function sectionOf(settings: unknown, section = ""): unknown {
  const inside = (value: unknown, key: string): unknown =>
    (value as Record<string, unknown> | undefined)?.[key];
  if (!section) return settings ?? null;
  return inside(settings, section) ?? section.split(".").reduce(inside, settings) ?? null;
}
