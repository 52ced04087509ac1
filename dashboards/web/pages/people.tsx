// Shows an admin who has signed in through the provider, and ends their sign-ins.

import type { ReactNode } from "react";
import type { PersonInfo } from "../../../shared/api/sign-in.ts";
import { count } from "../../../shared/text/text.ts";
import { timestamp } from "../../../shared/views/describe.ts";
import { useApi } from "../data/api.ts";
import { ActionButton } from "../parts/action-button.tsx";
import { Empty, Loaded, Page } from "../parts/layout.tsx";
import { type Column, Table } from "../parts/table.tsx";

const columns: Column<PersonInfo>[] = [
  { title: "Name", cell: ({ name }) => name, tooltip: ({ email }) => email },
  { title: "Roles", cell: ({ roles }) => roles.join(", ") || "none" },
  { title: "Groups", className: "wrapping", cell: ({ groups }) => groups.join(", ") || "none" },
  { title: "Groups as of", cell: ({ checkedAt }) => timestamp(checkedAt) },
  { title: "Sign-ins", cell: signInLines },
  { title: "Action", cell: signOutButton },
];

export function PeoplePage(): ReactNode {
  const state = useApi<{ people: PersonInfo[] }>("/people");
  const people = state.data?.people;
  return (
    <Page title="People">
      <Loaded state={state}>
        {people &&
          (people.length === 0 ? (
            <Empty>Nobody has signed in through a provider.</Empty>
          ) : (
            <Table label="People" columns={columns} rows={people} keyOf={({ name }) => name} />
          ))}
      </Loaded>
    </Page>
  );
}

function signInLines({ signIns }: PersonInfo): ReactNode {
  if (signIns.length === 0) return "none";
  return signIns.map(({ kind, device, createdAt, expiresAt }) => (
    <div key={createdAt}>
      {kind} at {device} <span className="muted">until {timestamp(expiresAt)}</span>
    </div>
  ));
}

function signOutButton({ name, signIns }: PersonInfo): ReactNode {
  return (
    <ActionButton<{ count: number }>
      label="End sign-ins"
      aria-label={`End sign-ins of ${name}`}
      path="/people/sign-out"
      body={{ name }}
      unavailable={signIns.length === 0 ? `${name} is not signed in.` : undefined}
      done={(ended) => `Ended ${count(ended.count, "sign-in")} of ${name}.`}
    />
  );
}
