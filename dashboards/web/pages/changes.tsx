import { type ReactNode, useState } from "react";
import { type ChangeGroup, changeStates } from "../../../shared/history/history.ts";
import { count } from "../../../shared/text/text.ts";
import { usePages } from "../data/api.ts";
import { useParam } from "../data/location.ts";
import { ChangeActions } from "../parts/change-actions.tsx";
import { GroupCard } from "../parts/group-card.tsx";
import { Empty, FilterField, Loaded, Page, ShowMore } from "../parts/layout.tsx";
import { MineToggle, useFiltersWithMine, WhoIsMe } from "../parts/owners.tsx";

const stateTitles = { all: "All", active: "Not yet fixed", unapproved: "Unapproved" };

export function ChangesPage(): ReactNode {
  const [state, setState] = useParam("state");
  const filters = useFiltersWithMine();
  const feed = usePages<ChangeGroup>("/changes", "groups", { state, filters });
  const [ids, setIds] = useState<number[]>([]);
  const allIds = feed.items.map(({ first }) => first.id);
  const selected = feed.items.filter(({ first }) => ids.includes(first.id));
  return (
    <Page title="Changes" aside={<FilterField />}>
      <div className="row toolbar">
        <fieldset className="tabs" aria-label="Which changes">
          {changeStates.map((each) => (
            <button
              key={each}
              type="button"
              aria-pressed={each === (state || "all")}
              onClick={() => setState(each)}
            >
              {stateTitles[each]}
            </button>
          ))}
        </fieldset>
        <MineToggle />
        {feed.items.length > 1 && (
          <button type="button" onClick={() => setIds(selected.length > 0 ? [] : allIds)}>
            {selected.length > 0
              ? "Select none"
              : `Select ${feed.loadMore ? "these" : "all"} ${allIds.length}`}
          </button>
        )}
        {selected.length > 0 && (
          <>
            <span>{count(selected.length, "group")} selected</span>
            <ChangeActions groups={selected} onDone={() => setIds([])} />
          </>
        )}
      </div>
      <Loaded state={feed}>
        {feed.items.length === 0 && (
          <Empty>
            No change matches.{" "}
            {filters || state
              ? "Widen the filter, or choose All."
              : "A change appears here when a test's result on main differs from the one before."}
            <WhoIsMe />
          </Empty>
        )}
        {feed.items.map((group) => {
          const { id } = group.first;
          return (
            <GroupCard
              key={id}
              group={group}
              selected={ids.includes(id)}
              onSelect={(on) => setIds(on ? [...ids, id] : ids.filter((other) => other !== id))}
            />
          );
        })}
        <ShowMore load={feed.loadMore} />
      </Loaded>
    </Page>
  );
}
