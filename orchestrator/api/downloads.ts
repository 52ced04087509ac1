// Serves a run's artifacts over HTTP. A test wrote them, so no browser may take one for a page.

import { basename } from "node:path";
import { Readable } from "node:stream";
import type { FastifyInstance, FastifyRequest } from "fastify";
import * as z from "zod";
import type { Caller } from "../../shared/access/roles.ts";
import { checked } from "../../shared/api/checked.ts";
import { caseOf } from "../../shared/cases/test-case.ts";
import { findArtifact } from "../services/artifact-lists.ts";
import type { Orchestrator } from "../services/orchestrator.ts";

const text = z.string().max(4096);
const download = z.strictObject({
  id: z.coerce.number().int(),
  configuration: text,
  name: text.optional(),
  path: text,
});

/** `callerOf` refuses whoever may not read. */
export function serveDownloads(
  app: FastifyInstance,
  { store, blobs }: Orchestrator,
  callerOf: (request: FastifyRequest) => Caller,
): void {
  app.get("/runs/:id/artifact", (request, reply) => {
    callerOf(request);
    const given = { ...(request.query as object), ...(request.params as object) };
    const { id: runId, name, ...which } = checked(download, given);
    store.runs.requireResults(runId);
    const file = findArtifact(store, blobs, { ...which, runId, name: name && caseOf(name) });
    const fileName = basename(which.path).replace(/[^\w.+-]/g, "_");
    return reply
      .headers({
        "content-type": "application/octet-stream",
        "content-length": blobs.sizeOf(file.digest),
        "content-disposition": `attachment; filename="${fileName}"`,
        "content-security-policy": "sandbox; default-src 'none'",
        "x-content-type-options": "nosniff",
      })
      .send(Readable.from(blobs.pieces(file.digest), { objectMode: false }));
  });
}
