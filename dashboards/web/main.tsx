// The web app's frame: signing in, navigation and routes.

import { QueryCache, QueryClient, QueryClientProvider } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { createRoot } from "react-dom/client";
import { Link, Route, Switch, useLocation } from "wouter";
import { hasRole } from "../../shared/access/roles.ts";
import { ApiError, call, useAction, useApi } from "./data/api.ts";
import { SilenceContext, useWatchedSilence } from "./data/connection.ts";
import { ChangesPage } from "./pages/changes.tsx";
import { ComparePage } from "./pages/compare.tsx";
import { FlakesPage } from "./pages/flakes.tsx";
import { LoginPage } from "./pages/login.tsx";
import { OverviewPage } from "./pages/overview.tsx";
import { PeoplePage } from "./pages/people.tsx";
import { ResultsPage } from "./pages/results.tsx";
import { ReviewsPage } from "./pages/reviews.tsx";
import { RunPage } from "./pages/run.tsx";
import { RunsPage } from "./pages/runs.tsx";
import { SignIn } from "./pages/sign-in.tsx";
import { TestPage } from "./pages/test.tsx";
import { WorkersPage } from "./pages/workers.tsx";
import { Announcements } from "./parts/announcements.tsx";
import { Empty, Loaded, Page } from "./parts/layout.tsx";
import { PageTrouble } from "./parts/page-trouble.tsx";
import { CallerContext, type Session } from "./parts/permission.tsx";
import "uplot/dist/uPlot.min.css";
import "./style.css";

const sections = [
  { href: "/", title: "Overview", page: OverviewPage },
  { href: "/changes", title: "Changes", page: ChangesPage },
  { href: "/runs", title: "Runs", page: RunsPage },
  { href: "/reviews", title: "Reviews", page: ReviewsPage },
  { href: "/results", title: "Results", page: ResultsPage },
  { href: "/compare", title: "Compare", page: ComparePage },
  { href: "/flakes", title: "Flakes", page: FlakesPage },
  { href: "/workers", title: "Workers", page: WorkersPage },
];

const isSignedOut = (error: unknown): boolean => error instanceof ApiError && error.status === 401;

const client: QueryClient = new QueryClient({
  defaultOptions: {
    // An answer is dropped with its page, or it would pass for new when the page is opened again.
    queries: { retry: false, networkMode: "always", gcTime: 0 },
    mutations: { networkMode: "always" },
  },
  queryCache: new QueryCache({
    onError(error, { queryKey }) {
      if (isSignedOut(error) && queryKey[0] !== "/session")
        void client.invalidateQueries({ queryKey: ["/session"] });
    },
  }),
});

function App(): ReactNode {
  // A person's roles follow their groups, and a token's never change.
  const session = useApi<Session>("/session", undefined, (last) => !!last?.isPerson && 30_000);
  const signOut = useAction("/session", "DELETE");
  const [path] = useLocation();
  const section = `/${path.split("/")[1]}`;
  const caller = isSignedOut(session.error) ? undefined : session.data;
  const silentSince = useWatchedSilence();
  return (
    <SilenceContext value={silentSince}>
      <a className="skip" href="#main">
        Skip to the content
      </a>
      <header className="top">
        <span className="brand">
          <img src="/assets/icon.svg" alt="" width={16} height={16} /> farm
        </span>
        {caller && (
          <>
            <nav aria-label="Sections">
              {sections.map(({ href, title }) => (
                <Link key={href} href={href} aria-current={href === section ? "page" : undefined}>
                  {title}
                </Link>
              ))}
              {caller.hasProvider && hasRole(caller, "admin") && (
                <Link href="/people" aria-current={section === "/people" ? "page" : undefined}>
                  People
                </Link>
              )}
            </nav>
            <span className="who muted">{caller.name}</span>
            <button type="button" onClick={() => signOut.mutate(undefined)}>
              Sign out
            </button>
          </>
        )}
      </header>
      <PageTrouble />
      <main id="main" className={silentSince === undefined ? undefined : "stale"}>
        {isSignedOut(session.error) ? (
          <SignIn />
        ) : (
          <Loaded state={session}>
            {caller && (
              <CallerContext value={caller}>
                <Pages />
              </CallerContext>
            )}
          </Loaded>
        )}
      </main>
      <Announcements />
    </SilenceContext>
  );
}

function Pages(): ReactNode {
  return (
    <Switch>
      {sections.map(({ href, page }) => (
        <Route key={href} path={href} component={page} />
      ))}
      <Route path="/runs/:id">{({ id }) => <RunPage key={id} id={id} />}</Route>
      <Route path="/login" component={LoginPage} />
      <Route path="/people" component={PeoplePage} />
      <Route path="/test" component={TestPage} />
      <Route>
        <Page title="Not found">
          <Empty>
            There is no such page. Go to the <Link href="/">overview</Link>.
          </Empty>
        </Page>
      </Route>
    </Switch>
  );
}

// `farm ui` prints a link with a token in its fragment, which must not stay in the history.
const token = new URLSearchParams(location.hash.slice(1)).get("token");
if (token) {
  history.replaceState(null, "", location.pathname + location.search);
  // If the token is refused, the sign-in page follows.
  await call("POST", "/session", { token }).catch(() => {});
}
createRoot(document.getElementById("app") as HTMLElement).render(
  <QueryClientProvider client={client}>
    <App />
  </QueryClientProvider>,
);
