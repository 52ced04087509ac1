// Turns the answers of the repro service into messages, and checks them on the way back.

import * as z from "zod";
import { checked } from "../../shared/api/checked.ts";
import type { ArtifactGroup, CaseSetup } from "../../shared/api/repro.ts";
import * as common from "../../shared/runs/schemas.ts";
import type { GetSetupResponse } from "../generated/farm/v1/repro.ts";
import { assignment } from "./schemas.ts";

const { text, texts, number, digest, inside } = common;

export const artifacts: z.ZodType<ArtifactGroup[]> = z.array(
  z.object({
    configuration: text,
    name: text.optional(),
    snapshot: digest.optional(),
    only: inside.optional(),
    files: z.array(z.object({ path: text, bytes: number })),
    fileCount: number,
    bytes: number,
    notes: texts,
  }),
);

export function packSetup({ selection: { listed, ...selection }, ...setup }: CaseSetup) {
  const ofConfiguration = Object.entries(listed?.[setup.configuration] ?? {});
  const listings = ofConfiguration.map(([stem, lines]) => ({ stem, lines }));
  return { ...setup, selection, listings };
}

export function unpackSetup(message: GetSetupResponse): CaseSetup {
  const { configuration, image, listings } = message;
  // A setup holds the same jobs that a worker gets, so the same checks apply.
  const { shard, build } = checked(assignment, { ...message, lease: "", runId: 0, jobId: "" });
  const lines = Object.fromEntries(listings.map(({ stem, lines }) => [stem, lines]));
  return {
    configuration,
    build,
    output: checked(digest.optional(), message.output),
    shard,
    selection: {
      ...checked(common.selection, message.selection),
      listed: { [configuration]: lines },
    },
    host: checked(common.submission.shape.host, message.host),
    image,
  };
}
