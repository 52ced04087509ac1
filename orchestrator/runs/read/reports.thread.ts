// The thread on which report-reader.ts has tests' output parsed.

import { serve } from "../../../shared/threads/serve.ts";
import { parseOutputs } from "./parse-output.ts";

serve(parseOutputs);
