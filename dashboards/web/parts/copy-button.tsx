import { type ReactNode, type RefObject, useEffect, useState } from "react";
import { announce } from "./announcements.tsx";

const confirmedMs = 3000;

/** Copies the text of an element. */
export function CopyButton({ from }: { from: RefObject<HTMLElement | null> }): ReactNode {
  const [copiedAt, setCopiedAt] = useState(0);
  useEffect(() => {
    const timer = copiedAt ? setTimeout(() => setCopiedAt(0), confirmedMs) : undefined;
    return () => clearTimeout(timer);
  }, [copiedAt]);
  const act = async (): Promise<void> => {
    const isCopied = from.current !== null && (await copy(from.current));
    setCopiedAt(isCopied ? Date.now() : 0);
    announce(
      isCopied
        ? "Copied the command."
        : "The browser did not allow copying. The command is selected, so copy it by hand.",
    );
  };
  return (
    <button type="button" onClick={act}>
      {copiedAt ? "Copied" : "Copy"}
    </button>
  );
}

/** A page on plain http has no `navigator.clipboard`, and can only copy what is selected. */
async function copy(element: HTMLElement): Promise<boolean> {
  try {
    await navigator.clipboard.writeText(element.textContent);
    return true;
  } catch {
    getSelection()?.selectAllChildren(element);
    return document.execCommand("copy");
  }
}
