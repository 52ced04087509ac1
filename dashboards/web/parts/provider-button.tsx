import type { ReactNode } from "react";
import type { SignInOffer } from "../../../shared/api/sign-in.ts";
import { useApi, withQuery } from "../data/api.ts";
import { ErrorMessage } from "./layout.tsx";

export const useSignInOffer = () => useApi<SignInOffer>("/sign-in", undefined, false);

/** Leaves for the provider, and comes back to this page. It is no form, since a form may not lead to another site. */
export function ProviderButton({ provider, problem }: SignInOffer): ReactNode {
  if (!provider) return null;
  const leave = (): void => {
    const page = location.pathname + location.search + location.hash;
    location.assign(withQuery(provider.start, { page }));
  };
  return (
    <div className="card stack">
      <ErrorMessage error={problem ? new Error(problem) : null} />
      <button type="button" className="primary" onClick={leave}>
        Sign in with {provider.name}
      </button>
    </div>
  );
}
