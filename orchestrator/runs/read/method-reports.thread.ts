// The thread on which method-reader.ts has long reports read.

import { readMethodsOf } from "../../../runtime/reports/methods/methods.ts";
import { serve } from "../../../shared/threads/serve.ts";
import type { MethodOutput } from "./method-reader.ts";

serve((outputs: MethodOutput[]) => outputs.map((output) => readMethodsOf(output.format, output)));
