import type { ReactNode } from "react";
import type { NoticeTrouble } from "../../../shared/api/notices.ts";
import { count } from "../../../shared/text/text.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import { useApi } from "../data/api.ts";

/** Says that people are not being told, since nobody notices a mail that does not come. */
export function NoticeTroubles(): ReactNode {
  const { troubles = [] } = useApi<{ troubles: NoticeTrouble[] }>("/notices/trouble").data ?? {};
  return troubles.map(({ channel, waiting, since, cause }) => (
    <p key={channel} className="error" role="alert">
      The farm cannot send {count(waiting, "notice")} by {channel}, and has been trying since{" "}
      {timestamp(since)}. {cause}
    </p>
  ));
}
