// The pieces that every page has: a title, a filter box, and loading, error and empty states.

import { type PropsWithChildren, type ReactNode, type SubmitEvent, useEffect } from "react";
import { timeOfDay } from "../../../shared/views/clock.ts";
import { ApiError } from "../data/api.ts";
import { useSilentSince } from "../data/connection.ts";
import { useParam } from "../data/location.ts";

type PageProps = { title: string; aside?: ReactNode; children: ReactNode };

export function Page({ title, aside, children }: PageProps): ReactNode {
  const age = useSilentSince() === undefined ? "" : "(out of date) ";
  useEffect(() => {
    document.title = `${age}${title} · farm`;
  }, [age, title]);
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
  /** When the content came, or 0 if none has. */
  dataUpdatedAt: number;
  /** The content does not refresh by itself. */
  isStill?: boolean;
  refetch(): unknown;
}

/** Earlier content stays under an error, with its age, since someone on call prefers old data to none. */
export function Loaded({ state, children }: PropsWithChildren<{ state: LoadingState }>): ReactNode {
  const { isPending, error, dataUpdatedAt, isStill, refetch } = state;
  const isSilent = useSilentSince() !== undefined;
  if (isPending)
    return (
      <p className="empty" role="status">
        {isSilent ? "Waiting for the farm…" : "Loading…"}
      </p>
    );
  const hasContent = dataUpdatedAt > 0;
  // `PageTrouble` says once, for the whole page, that the farm is silent.
  const isSaidAbove = isSilent && hasContent;
  // The same request would be refused again.
  const isRefused = error instanceof ApiError && error.status === 400;
  const again = (label: string): ReactNode => (
    <button type="button" onClick={() => refetch()}>
      {label}
    </button>
  );
  return (
    <>
      {error && !isSaidAbove && (
        <p className="error" role="alert">
          {error.message} {hasContent && `What follows is from ${timeOfDay(dataUpdatedAt)}. `}
          {!isRefused && again("Try again")}
        </p>
      )}
      {isStill && hasContent && !error && (
        <p className="muted">
          As of {timeOfDay(dataUpdatedAt)}. {again("Refresh")}
        </p>
      )}
      {hasContent && children}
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
  const hint = "Part of a name, configuration:…, outcome:failing";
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
