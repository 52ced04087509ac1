// Gives git a password through its environment. In a URL or an argument, `ps` would show it.

import type { Git } from "./git.ts";

export interface GitLogin {
  /** Git offers the password to this address's host alone. */
  site: string;
  user: string;
  password: string;
}

const helper =
  '!answer() { test "$1" != get || printf "username=%s\\npassword=%s\\n" "$FARM_GIT_USER" "$FARM_GIT_PASSWORD"; }; answer';

export function withLogin(git: Git, login: GitLogin | undefined): Git {
  if (!login) return git;
  const setting = `credential.${new URL(login.site).origin}.helper`;
  return (
    git
      .withEnvironment({ FARM_GIT_USER: login.user, FARM_GIT_PASSWORD: login.password })
      // The empty value turns the user's own helpers off, which might store the password.
      .withSettings({ [setting]: "" })
      .withSettings({ [setting]: helper })
  );
}

/** Takes the user and password out of an http or https URL. A token may stand in the user's place. */
export function splitLogin(address: string): { url: string; login?: GitLogin } {
  const url = /^https?:\/\//.test(address) && URL.canParse(address) ? new URL(address) : undefined;
  if (!url || (!url.username && !url.password)) return { url: address };
  const [user = "", password = ""] = [url.username, url.password].map(decodeURIComponent);
  // A bare user name is no secret, and the operator's own credential helper may know its password.
  if (!password && user.length < 20) return { url: address };
  Object.assign(url, { username: "", password: "" });
  return { url: url.href, login: { site: url.origin, user, password } };
}
