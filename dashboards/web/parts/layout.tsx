// The pieces that every page has: its title, its filter box, and its loading, error and empty states.

import { type ReactNode, useEffect } from "react";
import { useParam } from "../data/location.ts";

export function Page({
  title,
  aside,
  children,
}: {
  title: string;
  aside?: ReactNode;
  children: ReactNode;
}): ReactNode {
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

interface State {
  isPending: boolean;
  error: Error | null;
  refetch(): unknown;
}

/** What was loaded before stays under an error, because stale is better than blank on call. */
export function Loaded({ state, children }: { state: State; children: ReactNode }): ReactNode {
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

export function Failure({ of }: { of: { error: Error | null } }): ReactNode {
  return (
    of.error && (
      <p className="error" role="alert">
        {of.error.message}
      </p>
    )
  );
}

export function More({ load }: { load?: () => unknown }): ReactNode {
  return (
    load && (
      <p>
        <button type="button" onClick={load}>
          Show more
        </button>
      </p>
    )
  );
}

export function Field({
  name,
  label,
  hint,
}: {
  name: string;
  label: string;
  hint: string;
}): ReactNode {
  const [value, setValue] = useParam(name);
  return (
    <form
      className={`field field-${name}`}
      onSubmit={(event) => {
        event.preventDefault();
        setValue(String(new FormData(event.currentTarget).get(name)).trim());
      }}
    >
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
  return (
    <Field
      name="q"
      label="Filter"
      hint="Filter: language/async configuration:vm- outcome:failing"
    />
  );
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

/** A table that scrolls sideways on a phone, by keyboard too. */
export function Table({
  label,
  head,
  children,
}: {
  label: string;
  head: ReactNode[];
  children: ReactNode;
}): ReactNode {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: a scrolling region must take the focus.
    <section className="card scroll" aria-label={label} tabIndex={0}>
      <table>
        <thead>
          <tr>
            {head.map((title, at) => (
              <th key={at} scope="col">
                {title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </section>
  );
}
