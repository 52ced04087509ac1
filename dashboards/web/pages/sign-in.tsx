import type { ReactNode } from "react";
import { useAction } from "../data/api.ts";
import { ErrorMessage, Page, withFormData } from "../parts/layout.tsx";

export function SignIn(): ReactNode {
  const action = useAction("/session");
  const signIn = withFormData((form) => action.mutate({ token: form.get("token") }));
  return (
    <div className="narrow">
      <Page title="Sign in">
        <form className="card stack" onSubmit={signIn}>
          <label>
            Token <input name="token" type="password" required autoComplete="current-password" />
          </label>
          <ErrorMessage error={action.error} />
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
