import type { ReactNode } from "react";
import { useAction } from "../data/api.ts";
import { Failure, Page } from "../parts/layout.tsx";

export function SignIn(): ReactNode {
  const action = useAction("/session");
  return (
    <div className="narrow">
      <Page title="Sign in">
        <form
          className="card stack"
          onSubmit={(event) => {
            event.preventDefault();
            action.mutate({ token: new FormData(event.currentTarget).get("token") });
          }}
        >
          <label>
            Token <input name="token" type="password" required autoComplete="current-password" />
          </label>
          <Failure of={action} />
          <button type="submit" className="primary">
            Sign in
          </button>
          <p className="muted">
            An admin makes one with <code>farm token create</code>. The first is in{" "}
            <code>admin.token</code> in the farm's data folder.
          </p>
        </form>
      </Page>
    </div>
  );
}
