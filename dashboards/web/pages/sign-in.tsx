import type { ReactNode } from "react";
import { useAction } from "../data/api.ts";
import { ErrorMessage, Loaded, Page, withFormData } from "../parts/layout.tsx";
import { ProviderButton, useSignInOffer } from "../parts/provider-button.tsx";

export function SignIn(): ReactNode {
  const offer = useSignInOffer();
  const hasProvider = offer.data?.provider !== undefined;
  const action = useAction("/session");
  const signIn = withFormData((form) => action.mutate({ token: form.get("token") }));
  return (
    <div className="narrow">
      <Page title="Sign in">
        <Loaded state={offer}>
          <ProviderButton {...offer.data} />
          {hasProvider && <h2>Or use a token</h2>}
          <form className="card stack" onSubmit={signIn}>
            <label>
              Token <input name="token" type="password" required autoComplete="current-password" />
            </label>
            <ErrorMessage error={action.error} />
            <button type="submit" className={hasProvider ? undefined : "primary"}>
              {hasProvider ? "Use the token" : "Sign in"}
            </button>
            <p className="muted">
              An admin makes one with <code>farm token create</code>. The first is in{" "}
              <code>admin.token</code> in the farm's data folder.
            </p>
          </form>
        </Loaded>
      </Page>
    </div>
  );
}
