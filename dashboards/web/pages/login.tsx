// The page on which a person confirms the code that `farm login` shows.

import { type ReactNode, useContext } from "react";
import { useAction } from "../data/api.ts";
import { Empty, ErrorMessage, Loaded, Page, withFormData } from "../parts/layout.tsx";
import { CallerContext } from "../parts/permission.tsx";
import { ProviderButton, useSignInOffer } from "../parts/provider-button.tsx";

export function LoginPage(): ReactNode {
  const { name, isPerson } = useContext(CallerContext);
  return (
    <div className="narrow">
      <Page title="Sign in a terminal">
        {isPerson ? <CodeForm name={name} /> : <NeedsPerson token={name} />}
      </Page>
    </div>
  );
}

/** The code is typed, and is never in the link, so that one click on a stranger's link gives nothing away. */
function CodeForm({ name }: { name: string }): ReactNode {
  const action = useAction<{ device: string }>("/sign-in/terminal");
  if (action.data)
    return (
      <p className="card stack" role="status">
        The terminal on {action.data.device} may now act as {name}. You can close this page.
      </p>
    );
  const confirm = withFormData((form) => action.mutate({ code: form.get("code") }));
  return (
    <form className="card stack" onSubmit={confirm}>
      <label>
        Code{" "}
        <input
          name="code"
          required
          maxLength={100}
          autoComplete="off"
          autoCapitalize="characters"
        />
      </label>
      <ErrorMessage error={action.error} />
      <button type="submit" className="primary">
        Sign in the terminal as {name}
      </button>
      <p className="muted">
        Enter only a code that <code>farm login</code> has shown to you. If someone sent you this
        code, they could act under your name.
      </p>
    </form>
  );
}

function NeedsPerson({ token }: { token: string }): ReactNode {
  const offer = useSignInOffer();
  return (
    <Loaded state={offer}>
      {offer.data?.provider ? (
        <>
          <p>This browser uses the token "{token}". Only a person can sign in a terminal.</p>
          <ProviderButton {...offer.data} />
        </>
      ) : (
        <Empty>
          This farm has no sign-in provider. Put a token in <code>FARM_TOKEN</code>.
        </Empty>
      )}
    </Loaded>
  );
}
