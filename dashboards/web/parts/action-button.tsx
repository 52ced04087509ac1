// Buttons that act. One that the person may not use stays in view, disabled, and says why.

import type { ComponentProps, ReactNode } from "react";
import { useAction } from "../data/api.ts";
import { announce } from "./announcements.tsx";
import { ErrorMessage } from "./layout.tsx";
import { type Needs, useRefusal } from "./permission.tsx";

export interface Guarded {
  needs?: Needs;
  /** Why nobody can do this now. */
  unavailable?: string;
}

/** The attribute `disabled` would keep the reason from a keyboard and from a touch screen. */
export function GuardedButton(props: Guarded & ComponentProps<"button">): ReactNode {
  const { needs, unavailable, ...button } = props;
  const refusal = useRefusal(needs) ?? unavailable;
  const refusing = refusal && {
    "aria-disabled": true,
    title: refusal,
    className: undefined,
    onClick: () => announce(refusal),
  };
  return <button type="button" {...button} {...refusing} />;
}

export interface Acting<Answer> extends Guarded {
  label: string;
  path: string;
  primary?: boolean;
  /** The sentence that confirms the action. */
  done?: string | ((answer: Answer) => string);
  onDone?(answer: Answer): void;
}

export function conclude<Answer>(action: Acting<Answer>, answer: Answer): void {
  const { label, done = `${label}: done.`, onDone } = action;
  announce(typeof done === "string" ? done : done(answer));
  onDone?.(answer);
}

type Props<Answer> = Acting<Answer> & { body?: object; "aria-label"?: string };

/** Acts at once. `ActionDialog` asks for a reason first. */
export function ActionButton<Answer = object>(props: Props<Answer>): ReactNode {
  const { label, path, body = {}, primary, needs, unavailable } = props;
  const action = useAction<Answer>(path);
  const act = async (button: HTMLElement): Promise<void> => {
    if (action.isPending) return;
    const returnFocus = rememberFocus(button);
    const answer = await action.attempt(body);
    if (answer === undefined) return;
    conclude(props, answer);
    returnFocus();
  };
  return (
    <>
      <GuardedButton
        {...{ needs, unavailable }}
        className={primary ? "primary" : undefined}
        aria-label={props["aria-label"]}
        aria-busy={action.isPending}
        onClick={(event) => act(event.currentTarget)}
      >
        {label}
      </GuardedButton>
      <ErrorMessage error={action.error} />
    </>
  );
}

/** Returns a function that gives the focus back to the button or, if that is gone, to what held it. */
export function rememberFocus(button: HTMLElement): () => void {
  const around: HTMLElement[] = [];
  for (let each: HTMLElement | null = button; each; each = each.parentElement) around.push(each);
  // The page is drawn again after an action, and only then is it known what has remained.
  return () =>
    void setTimeout(() => {
      const nearest = around.find((each) => each.isConnected);
      if (!nearest || document.activeElement !== document.body) return;
      if (nearest !== button) nearest.tabIndex = -1;
      nearest.focus({ preventScroll: true });
    }, 50);
}
