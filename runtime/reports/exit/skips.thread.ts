// The thread on which a worker tries `expect.skip` patterns on tests' output.

import {
  chargingPatterns,
  type PatternBudget,
  timeBound,
} from "../../../shared/async/time-bound.ts";
import { serve } from "../../../shared/threads/serve.ts";

export interface SkipRequest {
  pattern: string;
  texts: string[];
  patterns: PatternBudget;
}

export interface SkipReply extends Pick<SkipRequest, "patterns"> {
  matches: boolean;
}

serve(({ pattern, texts, patterns }: SkipRequest): SkipReply => {
  const describe = (): string => `In farm.yaml, the skip pattern ${pattern}`;
  const match = (): boolean => texts.some((text) => new RegExp(pattern, "m").test(text));
  return { matches: chargingPatterns(patterns, () => timeBound(describe, match)), patterns };
});
