// A line at the foot of the window, which confirms an action or says why it is not allowed.

import { type ReactNode, useEffect, useState } from "react";

const shownMs = 8000;
const listeners = new Set<(announcement: { text: string }) => void>();

/** The text outlives its caller, since an action often removes its own button from the page. */
export function announce(text: string): void {
  for (const listener of listeners) listener({ text });
}

export function Announcements(): ReactNode {
  const [latest, setLatest] = useState<{ text: string }>();
  useEffect(() => {
    listeners.add(setLatest);
    return () => void listeners.delete(setLatest);
  }, []);
  useEffect(() => {
    const timer = latest && setTimeout(() => setLatest(undefined), shownMs);
    return () => clearTimeout(timer);
  }, [latest]);
  return (
    <aside className="announcement" aria-label="Last action" aria-live="polite">
      {latest && <p>{latest.text}</p>}
    </aside>
  );
}
