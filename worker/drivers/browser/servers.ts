// The two HTTP servers of a page, on loopback. Dart's tests know these paths, and use the second
// as another origin.

import fs from "node:fs";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { extname, join, posix } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { WebSocketServer } from "ws";
import type { PageRequest } from "../../../shared/jobs/driver.ts";

export type Site = Pick<PageRequest, "folders" | "texts" | "packageConfig" | "csp">;

const types: Record<string, string> = {
  ".html": "text/html; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".mjs": "text/javascript; charset=utf-8",
  ".json": "application/json",
  ".wasm": "application/wasm",
  ".css": "text/css",
  ".svg": "image/svg+xml",
  ".png": "image/png",
  ".txt": "text/plain; charset=utf-8",
  ".xml": "application/xml",
  ".dart": "application/dart",
};

/** The farm's own frame around a test, which the test's policy is not for. */
export const framePath = "/farm/frame.html";

export class PageServers {
  site: Site = { folders: {}, texts: {} };
  /** The paths that were asked for in vain. */
  missing: string[] = [];
  ports: number[] = [];

  async listen(): Promise<void> {
    if (this.ports.length > 0) return;
    for (const isOther of [false, true]) {
      const server = createServer((request, response) => this.answer(request, response, isOther));
      echoMessages(server);
      await new Promise<void>((resolve) => server.listen(0, "127.0.0.1", resolve));
      this.ports.push((server.address() as AddressInfo).port);
    }
  }

  private answer(request: IncomingMessage, response: ServerResponse, isOther: boolean): void {
    const path = pathOf(request.url ?? "/");
    const host = request.headers.origin?.replace(/:\d+$/, "") ?? "http://127.0.0.1";
    response.setHeader("Cache-Control", "no-cache");
    response.setHeader("Access-Control-Allow-Origin", isOther ? `${host}:${this.ports[0]}` : "*");
    if (isOther) response.setHeader("Access-Control-Allow-Credentials", "true");
    if (this.site.csp && path !== framePath)
      response.setHeader("Content-Security-Policy", "script-src 'self'; object-src 'self'");
    if (path === "/echo") return void request.pipe(response);
    if (path === "/upload") return void request.resume().on("end", () => response.end());
    let body: string | Buffer;
    try {
      body = this.site.texts[path] ?? fs.readFileSync(this.fileAt(path));
    } catch {
      if (path !== "/favicon.ico") this.missing.push(path);
      return void response.writeHead(path === "/favicon.ico" ? 204 : 404).end();
    }
    response.setHeader("Content-Type", types[extname(path)] ?? "application/octet-stream");
    response.end(body);
  }

  /** Throws if nothing could be there. */
  private fileAt(path: string): string {
    const { folders, packageConfig } = this.site;
    const [, name, inPackage = ""] = /\/packages\/([^/]+)\/(.*)/.exec(path) ?? [];
    if (name && packageConfig) {
      const packages: { name: string; rootUri: string; packageUri?: string }[] = JSON.parse(
        fs.readFileSync(packageConfig, "utf8"),
      ).packages;
      const own = packages.find((each) => each.name === name);
      const root = own && fileURLToPath(new URL(own.rootUri, pathToFileURL(packageConfig)));
      if (root) return join(root, own.packageUri ?? "", inPackage);
    }
    const [, first = "", ...rest] = path.split("/");
    if (!Object.hasOwn(folders, first)) throw new Error(`No folder is served as /${first}.`);
    return join(folders[first] as string, ...rest);
  }
}

/** The path is resolved from the root, so that `..` cannot climb out of a served folder. */
function pathOf(url: string): string {
  const [written = ""] = url.split("?");
  try {
    return posix.resolve("/", decodeURIComponent(written));
  } catch {
    return posix.resolve("/", written);
  }
}

/** A close frame with the code 1003 and too long a reason. Only this makes a browser fire `error`. */
const overlongClose = Buffer.concat([
  Buffer.from([0x88, 126, 0, 126, 3, 235]),
  Buffer.alloc(124, "X"),
]);

function echoMessages(server: Server): void {
  new WebSocketServer({ server, path: "/ws" }).on("connection", (socket, request) => {
    socket.on("error", () => {});
    socket.once("message", (data, binary) => {
      socket.send(data, { binary });
      if (String(data) === "close-with-error") request.socket.end(overlongClose);
      else socket.close(1000);
    });
  });
}
