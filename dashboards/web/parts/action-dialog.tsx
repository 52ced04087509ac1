// A button that asks for a reason before it acts.

import { type ReactNode, useEffect, useRef, useState } from "react";
import { count } from "../../../shared/text/text.ts";
import { useAction } from "../data/api.ts";
import { type Acting, conclude, GuardedButton, rememberFocus } from "./action-button.tsx";
import { ErrorMessage, withFormData } from "./layout.tsx";
import type { Needs } from "./permission.tsx";

interface Props<Answer> extends Acting<Answer> {
  /** What the action applies to, in words. */
  subject: string;
  body(reason: string, form: FormData): object;
  children?: ReactNode;
}

export function ActionDialog<Answer = object>(props: Props<Answer>): ReactNode {
  const { label, primary, needs, unavailable } = props;
  const [opened, setOpened] = useState<{ returnFocus(): void }>();
  const [failedReason, setFailedReason] = useState("");
  const close = (): void => {
    setOpened(undefined);
    opened?.returnFocus();
  };
  return (
    <>
      <GuardedButton
        {...{ needs, unavailable }}
        className={primary ? "primary" : undefined}
        onClick={(event) => setOpened({ returnFocus: rememberFocus(event.currentTarget) })}
      >
        {label}
      </GuardedButton>
      {opened && <OpenDialog offered={props} {...{ failedReason, setFailedReason, close }} />}
    </>
  );
}

interface OpenProps<Answer> {
  offered: Props<Answer>;
  /** The reason of the last attempt, if that failed. */
  failedReason: string;
  setFailedReason(reason: string): void;
  close(): void;
}

function OpenDialog<Answer>(open: OpenProps<Answer>): ReactNode {
  const { offered, failedReason, setFailedReason, close } = open;
  // The page goes on refreshing, and the dialog must act on what it named when it opened.
  const [props] = useState(offered);
  const { label, subject, path, body } = props;
  const dialog = useRef<HTMLDialogElement>(null);
  const action = useAction<Answer>(path);
  const [isBlank, setIsBlank] = useState(false);
  useEffect(() => dialog.current?.showModal(), []);
  const submit = withFormData(async (form) => {
    const reason = String(form.get("reason"));
    setIsBlank(reason.trim() === "");
    if (reason.trim() === "" || action.isPending) return;
    const answer = await action.attempt(body(reason, form));
    setFailedReason(answer === undefined ? reason : "");
    if (answer === undefined) return;
    close();
    conclude(props, answer);
  });
  return (
    <dialog ref={dialog} aria-label={`${label}: ${subject}`} onClose={close}>
      <form onSubmit={submit}>
        <h2>
          {label}: {subject}
        </h2>
        {offered.children}
        <label>
          Reason{" "}
          <input
            name="reason"
            aria-required
            aria-invalid={isBlank}
            defaultValue={failedReason}
            maxLength={4000}
            autoComplete="off"
          />
        </label>
        <ErrorMessage
          error={isBlank ? new Error("Write a reason. Others will read it later.") : action.error}
        />
        <div className="row">
          <button type="submit" className="primary" aria-busy={action.isPending}>
            {label}
          </button>
          <button type="button" onClick={close}>
            Cancel
          </button>
        </div>
      </form>
    </dialog>
  );
}

const decisions = {
  approve: { needs: "approver", done: "Approved" },
  revoke: { needs: "approver", done: "Revoked the approval of" },
  comment: { needs: ["submit", "approve"], done: "Commented on" },
  pin: { needs: ["approve"], done: "Named the culprit of" },
} satisfies Record<string, { needs: Needs; done: string }>;

type Decided = { count: number };
export type DecisionAction = keyof typeof decisions;
type DecisionProps = Omit<Props<Decided>, "path" | "body"> & {
  action: DecisionAction;
  choice: object;
};

/** Approves, revokes, comments on or pins the chosen changes. Only a pin's form has a commit. */
export function DecisionDialog({ action, choice, ...dialog }: DecisionProps): ReactNode {
  const { needs, done } = decisions[action];
  return (
    <ActionDialog<Decided>
      needs={needs}
      done={(decided) => `${done} ${count(decided.count, "change")}.`}
      {...dialog}
      path="/decisions"
      body={(reason, form) => ({ action, choice, reason, commit: form.get("commit") ?? undefined })}
    />
  );
}
