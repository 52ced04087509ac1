// A button that asks for a reason before it acts.

import { type ReactNode, useRef } from "react";
import { useAction } from "../data/api.ts";
import { Failure } from "./layout.tsx";

interface Props {
  label: string;
  /** What it will act on, in words. */
  subject: string;
  path: string;
  body(reason: string, form: FormData): object;
  primary?: boolean;
  disabled?: boolean;
  onDone?(): void;
  children?: ReactNode;
}

export function Ask({
  label,
  subject,
  path,
  body,
  primary,
  disabled,
  onDone,
  children,
}: Props): ReactNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const action = useAction(path);
  return (
    <>
      <button
        type="button"
        className={primary ? "primary" : undefined}
        disabled={disabled}
        onClick={() => dialog.current?.showModal()}
      >
        {label}
      </button>
      <dialog ref={dialog} aria-label={`${label}: ${subject}`} onClose={() => action.reset()}>
        <form
          onSubmit={(event) => {
            event.preventDefault();
            const form = new FormData(event.currentTarget);
            const finish = (): void => {
              dialog.current?.close();
              onDone?.();
            };
            action.mutate(body(String(form.get("reason")), form), { onSuccess: finish });
          }}
        >
          <h2>
            {label}: {subject}
          </h2>
          {children}
          <label>
            Reason <input name="reason" required maxLength={4000} autoComplete="off" />
          </label>
          <Failure of={action} />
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
