// GitHub's webhook. A delivery only makes the farm look at the repository now, and none of its
// content is used, so replaying one does no harm.

import { createHmac, timingSafeEqual } from "node:crypto";
import type { FastifyInstance } from "fastify";

export interface Hook {
  secret?: string;
  wake(): void;
}

/** GitHub's own limit on a delivery. */
const bodyLimit = 25 * 2 ** 20;

export function serveWebhook(app: FastifyInstance, { secret = "", wake }: Hook): void {
  // The signature is of the bytes as they were sent, be they JSON or a form.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer", bodyLimit }, (_request, body, done) =>
    done(null, body),
  );
  app.post("/hooks/github", { bodyLimit }, (request, reply) => {
    const body = (request.body as Buffer | undefined) ?? "";
    const signature = createHmac("sha256", secret).update(body).digest("hex");
    const expected = Buffer.from(`sha256=${signature}`);
    const given = Buffer.from(String(request.headers["x-hub-signature-256"]));
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) {
      return reply.code(401).send({ error: "The signature does not match." });
    }
    wake();
    return reply.code(202).send({});
  });
}
