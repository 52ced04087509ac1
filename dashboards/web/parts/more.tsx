import type { ReactNode } from "react";
import { number } from "../../../shared/text/text.ts";

/** Says how many of a list are left out, and shows more of them. */
export function More({ left, show }: { left: number; show?(): unknown }): ReactNode {
  if (left <= 0) return null;
  return (
    <p>
      {number(left)} more {left === 1 ? "is" : "are"} not shown.{" "}
      {show && (
        <button type="button" onClick={show}>
          Show more
        </button>
      )}
    </p>
  );
}
