import type { ReactNode } from "react";
import type { TrybotState } from "../../../shared/api/trybot.ts";
import { count } from "../../../shared/text/text.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import { ApiError, useApi } from "../data/api.ts";
import { ErrorMessage } from "./layout.tsx";

/** Says what keeps the farm from watching its repository, or from telling the forge its verdicts. */
export function TrybotTrouble(): ReactNode {
  const { data: state, error } = useApi<TrybotState>("/trybot");
  // An unreachable farm is reported once, above the page.
  if (!state)
    return <ErrorMessage error={error instanceof ApiError && error.status ? error : null} />;
  const { troubles, undelivered, undeliveredCount } = state;
  return (
    <>
      {troubles.map((trouble) => (
        <p key={trouble} className="error" role="alert">
          {trouble}
        </p>
      ))}
      {undeliveredCount > 0 && (
        <div className="error" role="alert">
          The farm cannot deliver {count(undeliveredCount, "message")} to the forge, and keeps
          trying.
          <ul>
            {undelivered.map(({ subject, cause, since }) => (
              <li key={subject}>
                Since {timestamp(since)}, {subject}: {cause}
              </li>
            ))}
          </ul>
        </div>
      )}
    </>
  );
}
