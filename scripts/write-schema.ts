// Writes farm.schema.json from the schema that the farm itself checks farm.yaml with.

import { writeFileSync } from "node:fs";
import * as z from "zod";
import { farmYamlSchema } from "../runtime/farm-yaml/schema.ts";

const schema = z.toJSONSchema(farmYamlSchema, {
  io: "input",
  target: "draft-7",
  unrepresentable: "any",
});
writeFileSync(
  process.argv[2] ?? "farm.schema.json",
  `${JSON.stringify({ title: "farm.yaml", ...schema }, undefined, 2)}\n`,
);
