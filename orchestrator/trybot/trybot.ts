// A served farm's trybot. It watches the repository that the flags or `farm connect` name, if any.

import type { ForgeConnection, TrybotRequest, TrybotState } from "../../shared/api/trybot.ts";
import { Mutex } from "../../shared/async/mutex.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { forgeOf } from "../../shared/history/forge.ts";
import type { Opened } from "../../shared/history/forge-link.ts";
import type { Run } from "../../shared/runs/run.ts";
import { requireEncrypted } from "../forges/accounts.ts";
import { saveConnection, savedConnection, savedFarmUrl } from "../forges/connect.ts";
import type { ForgeClient } from "../forges/forge-client.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import type { TrybotControl } from "../services/trybot-service.ts";
import type { WatchedReview } from "../store/tables/watched-table.ts";
import { fileIssue, whyNoIssues } from "./actions/file-issue.ts";
import { openRevert, whyNoReverts } from "./actions/open-revert.ts";
import type { Mirror } from "./mirror.ts";
import { shownRun } from "./runs-of.ts";
import { type TrybotOptions, type WatchSettings, watchSettings } from "./settings.ts";
import { Watcher } from "./watcher.ts";

/** Workers take a while to come back after a restart. */
const graceMs = 60_000;
const shownUndelivered = 5;

export class Trybot implements TrybotControl {
  private settings?: WatchSettings;
  private watcher?: Watcher;
  private ownUrl?: string;
  private readonly connecting = new Mutex();
  /** Two people who ask for the same issue at once must get one. */
  private readonly posting = new Mutex();

  constructor(
    private readonly orchestrator: Orchestrator,
    private readonly mirror: Mirror,
    private readonly options: TrybotOptions,
  ) {
    this.settings = watchSettings(options, savedConnection(options.data));
    orchestrator.forge = this.settings?.links ?? forgeOf(options);
    orchestrator.listeners.push((event) => {
      // The run that the event is about must not suffer from the trybot's failure.
      try {
        this.watcher?.hear(event);
      } catch (error) {
        this.watcher?.context.report(error);
      }
    });
  }

  /** Where people reach the web app, if the operator has said so. */
  get url(): string | undefined {
    return this.settings?.url ?? this.options.url;
  }

  /** That, or else where the web app listens. */
  get webUrl(): string | undefined {
    return this.url ?? this.ownUrl;
  }

  get webhookSecret(): string | undefined {
    return this.settings?.webhookSecret;
  }

  get isWatching(): boolean {
    return this.settings !== undefined;
  }

  get firstTip(): string | undefined {
    return this.watcher?.branches.firstTip;
  }

  /** Undefined while the watcher is being replaced. */
  get forges(): ForgeClient[] | undefined {
    return this.isWatching ? this.watcher?.context.forges : [];
  }

  /** `ownUrl` is where the web app listens. */
  start(ownUrl: string): Promise<void> {
    this.ownUrl = ownUrl;
    return this.connecting.run(async () => this.settings && this.watch(this.settings));
  }

  connect(given: ForgeConnection): Promise<void> {
    const { options } = this;
    if (options.github ?? options.gitea ?? options.gerrit)
      throw new UsageError(
        "This farm's flags name its forge. Start it without --github, --gitea and --gerrit, and connect again.",
      );
    const connection = { ...given, farmUrl: given.farmUrl ?? savedFarmUrl(options.data) };
    requireEncrypted(connection.account.url, options.plaintext);
    return this.connecting.run(async () => {
      await this.watch(watchSettings(options, connection) as WatchSettings);
      saveConnection(options.data, connection);
    });
  }

  wake(): void {
    this.watcher?.wake();
  }

  isStuck(): boolean {
    return (this.watcher?.troubles().length ?? 0) > 0;
  }

  state(): TrybotState {
    const { watcher } = this;
    const waiting = [...(watcher?.recorder.obstacles ?? [])]
      .filter(([, { since }]) => Date.now() - since > graceMs)
      .map(([branch, { why }]) => `The farm cannot record ${branch}: ${why}`);
    const undelivered = watcher?.context.outbox.undelivered() ?? [];
    return {
      url: this.webUrl,
      troubles: [...(watcher?.troubles() ?? []), ...waiting],
      undeliveredCount: undelivered.length,
      undelivered: undelivered.slice(0, shownUndelivered),
      noIssues: whyNoIssues(watcher?.context),
      noReverts: whyNoReverts(watcher?.context),
    };
  }

  fileIssue(who: string, request: TrybotRequest<"fileIssue">): Promise<Opened> {
    return this.posting.run(() => fileIssue(this.watcher?.context, who, request));
  }

  async openRevert(who: string, request: TrybotRequest<"openRevert">): Promise<Opened> {
    const opened = await this.posting.run(() => openRevert(this.watcher?.context, who, request));
    this.wake();
    return opened;
  }

  shownRun(review: WatchedReview): Run | undefined {
    return shownRun(this.orchestrator.store, review);
  }

  rerunReview(review: WatchedReview, flags: WatchedReview["rerun"]): Promise<Run> {
    return this.requireWatcher().starter.rerun(review, flags);
  }

  rerunRecord(run: Run, flags: WatchedReview["rerun"]): Promise<Run> {
    return this.requireWatcher().recorder.rerun(run, flags);
  }

  async close(): Promise<void> {
    this.watcher?.stop();
    // The watcher must not wait for a commit that is still being read.
    await this.mirror.close();
    await this.watcher?.close();
  }

  private requireWatcher(): Watcher {
    if (this.watcher) return this.watcher;
    throw new UsageError("This farm no longer watches the repository that the run is from.");
  }

  /** If the new settings are wrong, the earlier ones stay in force. */
  private async watch(settings: WatchSettings): Promise<void> {
    const earlier = this.watcher && this.settings;
    const url = settings.url ?? this.ownUrl ?? "";
    const next = await Watcher.open(this.orchestrator, this.mirror, { ...settings, url });
    await this.watcher?.close();
    this.watcher = undefined;
    try {
      await next.check();
    } catch (error) {
      if (earlier) await this.watch(earlier);
      throw error;
    }
    [this.settings, this.watcher, this.orchestrator.forge] = [settings, next, settings.links];
    next.start();
  }
}
