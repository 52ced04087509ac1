// The tests that a run found to have become much slower.

import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Run } from "../../../shared/runs/run.ts";
import { keepsRed, type RunSlowdown } from "../../../shared/timing/slowdown.ts";
import { describeProof, describeTimes } from "../../../shared/timing/words.ts";
import { testPage } from "../data/location.ts";
import { DecisionDialog } from "./action-dialog.tsx";
import { Badge } from "./badges.tsx";
import { useHasRole } from "./permission.tsx";

export function RunSlowdowns({ run }: { run: Run }): ReactNode {
  const mayDecide = useHasRole("approve") && run.finishedAt !== undefined;
  if (!run.slowdowns?.length) return null;
  return (
    <>
      <h2>Slowdowns</h2>
      <section className="card stack" aria-label="Slowdowns">
        {run.slowdowns.map((slowdown) => {
          const { id, name, configuration, suspects, acceptance, isOlder } = slowdown;
          return (
            <div key={`${id} ${configuration} ${name}`}>
              <div className="row">
                <SlowdownBadge slowdown={slowdown} />
                <Link href={testPage(name)}>{name}</Link>
                <span className="muted">{configuration}</span>
                <strong>{describeTimes(slowdown)}</strong>
                {mayDecide && slowdown.needsAcceptance && (
                  <div className="push">
                    <DecisionDialog
                      label={acceptance ? "Revoke" : "Accept"}
                      subject={`the slowdown of ${name}`}
                      action={acceptance ? "revoke" : "approve"}
                      choice={{ runId: run.id, selectors: [name] }}
                    />
                  </div>
                )}
              </div>
              <div className="muted">
                It is {describeProof(slowdown)}.{isOlder && " An earlier run found it."}
                {suspects && ` It came with ${suspects}.`}
                {acceptance && ` Accepted by ${acceptance}`}
              </div>
            </div>
          );
        })}
      </section>
    </>
  );
}

function SlowdownBadge({ slowdown }: { slowdown: RunSlowdown }): ReactNode {
  if (slowdown.acceptance) return <Badge tone="good">accepted</Badge>;
  const word = slowdown.confirmed ? "slower" : "maybe slower";
  return <Badge tone={keepsRed(slowdown) ? "bad" : "warn"}>{word}</Badge>;
}
