// The pieces that every page has: a title, a filter box, and loading, error and empty states.

import { type PropsWithChildren, type ReactNode, type SubmitEvent, useEffect } from "react";
import { useParam } from "../data/location.ts";

type PageProps = { title: string; aside?: ReactNode; children: ReactNode };

export function Page({ title, aside, children }: PageProps): ReactNode {
  useEffect(() => {
    document.title = `${title} · farm`;
  }, [title]);
  return (
    <>
      <div className="heading">
        <h1>{title}</h1>
        {aside}
      </div>
      {children}
    </>
  );
}

interface LoadingState {
  isPending: boolean;
  error: Error | null;
  refetch(): unknown;
}

/** Earlier content stays under an error, since someone on call prefers stale data to none. */
export function Loaded({ state, children }: PropsWithChildren<{ state: LoadingState }>): ReactNode {
  if (state.isPending)
    return (
      <p className="empty" role="status">
        Loading…
      </p>
    );
  return (
    <>
      {state.error && (
        <p className="error" role="alert">
          {state.error.message}{" "}
          <button type="button" onClick={() => state.refetch()}>
            Try again
          </button>
        </p>
      )}
      {children}
    </>
  );
}

export function Empty({ children }: { children: ReactNode }): ReactNode {
  return <p className="empty">{children}</p>;
}

export function ErrorMessage({ error }: { error: Error | null }): ReactNode {
  if (!error) return null;
  return (
    <p className="error" role="alert">
      {error.message}
    </p>
  );
}

export function ShowMore({ load }: { load?: () => unknown }): ReactNode {
  if (!load) return null;
  return (
    <p>
      <button type="button" onClick={load}>
        Show more
      </button>
    </p>
  );
}

/** Makes a form's `onSubmit`, which hands the fields over and loads no new page. */
export function withFormData(handle: (form: FormData) => void) {
  return (event: SubmitEvent<HTMLFormElement>): void => {
    event.preventDefault();
    handle(new FormData(event.currentTarget));
  };
}

type SearchFieldProps = { name: string; label: string; hint: string };

/** A search box whose text is the URL parameter `name`. */
export function SearchField({ name, label, hint }: SearchFieldProps): ReactNode {
  const [value, setValue] = useParam(name);
  const search = withFormData((form) => setValue(String(form.get(name)).trim()));
  return (
    <form className={`field field-${name}`} onSubmit={search}>
      <input
        key={value}
        type="search"
        name={name}
        aria-label={label}
        placeholder={hint}
        defaultValue={value}
        onInput={(event) => event.currentTarget.value === "" && setValue("")}
      />
    </form>
  );
}

export function FilterField(): ReactNode {
  const hint = "Filter: language/async configuration:vm- outcome:failing";
  return <SearchField name="q" label="Filter" hint={hint} />;
}

export function Toggle({ name, label }: { name: string; label: string }): ReactNode {
  const [value, setValue] = useParam(name);
  return (
    <label className="toggle">
      <input
        type="checkbox"
        checked={value !== ""}
        onChange={(event) => setValue(event.target.checked ? "1" : "")}
      />{" "}
      {label}
    </label>
  );
}
