// `farm login`: a terminal shows a code, and its person types that into a browser where they are signed in.
// The farm does this itself, since providers such as Gitea have no device flow.

import { randomBytes, randomInt } from "node:crypto";
import type { StartedLogin } from "../../shared/api/sign-in.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";

interface Waiting {
  code: string;
  device: string;
  expiresAt: number;
  /** Makes the credential. This waits for the terminal, so a terminal that has gone gets no sign-in. */
  open?(device: string): string;
}

const minutes = 10;
const mostWaiting = 10_000;
/** Without vowels a code spells no word, and has no letter that looks like a digit. */
const letters = "BCDFGHJKLMNPQRSTVWXZ";

export class TerminalLogins {
  /** The keys are the terminals' secrets. */
  private readonly waiting = new Map<string, Waiting>();

  start(device: string): Omit<StartedLogin, "url"> {
    this.dropExpired();
    if (this.waiting.size >= mostWaiting)
      throw new FarmError("Too many terminals are waiting to sign in; try again in a few minutes.");
    let code: string;
    do code = Array.from({ length: 8 }, () => letters[randomInt(letters.length)]).join("");
    while (this.withCode(code));
    const secret = randomBytes(32).toString("base64url");
    this.waiting.set(secret, { code, device, expiresAt: Date.now() + minutes * 60_000 });
    return { code: `${code.slice(0, 4)}-${code.slice(4)}`, secret, minutes };
  }

  /** Returns the host name that the terminal gave. */
  confirm(typed: string, open: (device: string) => string): string {
    this.dropExpired();
    const login = this.withCode(typed.toUpperCase().replace(/[\s-]/g, ""));
    if (!login || login.open)
      throw new UsageError(
        `No terminal is waiting with this code. Check it, or run \`farm login\` again: a code lasts ${minutes} minutes, and works once.`,
      );
    login.open = open;
    return login.device;
  }

  /** Gives the credential once, or undefined while the person has not confirmed. */
  poll(secret: string): string | undefined {
    const login = this.waiting.get(secret);
    if (!login || login.expiresAt <= Date.now())
      throw new FarmError(
        `The code was not entered within ${minutes} minutes, or the farm has restarted. Run \`farm login\` again.`,
      );
    if (login.open) this.waiting.delete(secret);
    return login.open?.(login.device);
  }

  private withCode(code: string): Waiting | undefined {
    return [...this.waiting.values()].find((login) => login.code === code);
  }

  private dropExpired(): void {
    for (const [secret, { expiresAt }] of this.waiting)
      if (expiresAt <= Date.now()) this.waiting.delete(secret);
  }
}
