// A button that asks for a reason before it acts.

import { type ReactNode, useRef } from "react";
import { useAction } from "../data/api.ts";
import { ErrorMessage, withFormData } from "./layout.tsx";

interface Props {
  label: string;
  /** What the action applies to, in words. */
  subject: string;
  path: string;
  body(reason: string, form: FormData): object;
  primary?: boolean;
  onDone?(): void;
  children?: ReactNode;
}

export function ActionDialog(props: Props): ReactNode {
  const { label, subject, path, body, primary, onDone, children } = props;
  const dialog = useRef<HTMLDialogElement>(null);
  const action = useAction(path);
  const onSuccess = (): void => {
    dialog.current?.close();
    onDone?.();
  };
  const submit = withFormData((form) =>
    action.mutate(body(String(form.get("reason")), form), { onSuccess }),
  );
  return (
    <>
      <button
        type="button"
        className={primary ? "primary" : undefined}
        onClick={() => dialog.current?.showModal()}
      >
        {label}
      </button>
      <dialog ref={dialog} aria-label={`${label}: ${subject}`} onClose={() => action.reset()}>
        <form onSubmit={submit}>
          <h2>
            {label}: {subject}
          </h2>
          {children}
          <label>
            Reason <input name="reason" required maxLength={4000} autoComplete="off" />
          </label>
          <ErrorMessage error={action.error} />
          <div className="row">
            <button type="submit" className="primary" disabled={action.isPending}>
              {label}
            </button>
            <button type="button" onClick={() => dialog.current?.close()}>
              Cancel
            </button>
          </div>
        </form>
      </dialog>
    </>
  );
}

type DecisionProps = Omit<Props, "path" | "body"> & { action: string; choice: object };

/** Approves, revokes, comments on or pins the chosen changes. Only a pin's form has a commit. */
export function DecisionDialog({ action, choice, ...dialog }: DecisionProps): ReactNode {
  const body = (reason: string, form: FormData): object => ({
    action,
    choice,
    reason,
    commit: form.get("commit") ?? undefined,
  });
  return <ActionDialog {...dialog} path="/decisions" body={body} />;
}
