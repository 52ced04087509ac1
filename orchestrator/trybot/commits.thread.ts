// The thread on which a served farm reads the commits of the repository that it watches.

import { checkoutAt } from "../../runtime/submission/checkout.ts";
import { commitReader, IncompleteCommit } from "../../runtime/submission/commit-reader.ts";
import { memoised } from "../../shared/collections/groups.ts";
import { BlobStore } from "../../shared/content/blob-store.ts";
import { serve } from "../../shared/threads/serve.ts";
import type { CommitCall } from "./mirror.ts";
import { projectQuestions, type ReviewContext } from "./review-rules.ts";

const readerFor = memoised((blobsFolder: string) => commitReader(new BlobStore(blobsFolder)));

serve(
  (call: CommitCall): unknown => {
    if ("question" in call)
      return projectQuestions[call.question](
        checkoutAt(call.root).project,
        call.setting as ReviewContext,
      );
    const reader = readerFor(call.blobsFolder);
    return "share" in call ? reader.share(...call.share) : reader.borrowed(...call.borrowed);
  },
  [IncompleteCommit],
);
