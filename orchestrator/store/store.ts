// The orchestrator's database, which is the truth about every run: its tables, each with named queries.

import { join } from "node:path";
import { Connection } from "../../shared/sqlite/connection.ts";
import { type Db, openDatabase } from "../../shared/sqlite/sqlite.ts";
import { migrations } from "./migrations/schema.ts";
import { ResultTable } from "./results/result-table.ts";
import { ArtifactTable } from "./tables/artifact-table.ts";
import { BuildLogTable } from "./tables/build-log-table.ts";
import { BuildTable } from "./tables/build-table.ts";
import { CacheTable } from "./tables/cache-table.ts";
import { ChangeFeed } from "./tables/change-feed.ts";
import { ChangeTable } from "./tables/change-table.ts";
import { CommitTable } from "./tables/commit-table.ts";
import { ConfigurationTable } from "./tables/configuration-table.ts";
import { CrashSignatureTable } from "./tables/crash-signature-table.ts";
import { DecisionTable } from "./tables/decision-table.ts";
import { FlakeTable } from "./tables/flake-table.ts";
import { ForgeLinkTable } from "./tables/forge-link-table.ts";
import { LeftOutTable } from "./tables/left-out-table.ts";
import { mergeConfigurations } from "./tables/merge-configurations.ts";
import { NameTable } from "./tables/name-table.ts";
import { NoticeQueries } from "./tables/notice-queries.ts";
import { NoticeTable } from "./tables/notice-table.ts";
import { OutboxTable } from "./tables/outbox-table.ts";
import { OwnerTable } from "./tables/owner-table.ts";
import { PeopleTable } from "./tables/people-table.ts";
import { ProbeTable } from "./tables/probe-table.ts";
import { RecordedStatusTable } from "./tables/recorded-status-table.ts";
import { RecordingTable } from "./tables/recording-table.ts";
import { RedSpans } from "./tables/red-spans.ts";
import { RetentionQueries } from "./tables/retention-queries.ts";
import { ReviewApprovalTable } from "./tables/review-approval-table.ts";
import { ReviewFeed } from "./tables/review-feed.ts";
import { ReviewRepeatTable } from "./tables/review-repeat-table.ts";
import { ReviewTable } from "./tables/review-table.ts";
import { rewind } from "./tables/rewind.ts";
import { RunChangeTable } from "./tables/run-change-table.ts";
import { RunTable } from "./tables/run-table.ts";
import { RunTimeTable } from "./tables/run-time-table.ts";
import { ScreenshotTable } from "./tables/screenshot-table.ts";
import { SettingTable } from "./tables/setting-table.ts";
import { SetupTable } from "./tables/setup-table.ts";
import { ShardTable } from "./tables/shard-table.ts";
import { SlowdownTable } from "./tables/slowdown-table.ts";
import { Tallies } from "./tables/tallies.ts";
import { TokenTable } from "./tables/token-table.ts";
import { TransitionTable } from "./tables/transition-table.ts";
import { UsualTimeTable } from "./tables/usual-time-table.ts";
import { WatchedTable } from "./tables/watched-table.ts";
import { WorkerTable } from "./tables/worker-table.ts";

export const databaseFile = "farm.db";

export type TableName = Exclude<keyof Store, "db" | "close">;

/** The tables that a module needs. Only the wiring takes the whole store. */
export type Tables<Name extends TableName> = Pick<Store, Name | "write">;

/** A base class, so that the connection is open before the fields of `Store` use it. */
class OpenDatabase {
  /** Only tests and oracles use this, since they must not go by the queries that they check. */
  readonly db: Db;
  protected readonly connection: Connection;

  constructor(folder: string, durable: boolean) {
    this.db = openDatabase(join(folder, databaseFile), { migrations, durable });
    this.connection = new Connection(this.db);
  }

  close(): void {
    this.db.close();
  }
}

export class Store extends OpenDatabase {
  readonly write = <T>(work: () => T): T => this.connection.write(work);
  readonly settings = new SettingTable(this.connection);
  readonly tokens = new TokenTable(this.connection);
  readonly people = new PeopleTable(this.connection);
  readonly workers = new WorkerTable(this.connection);
  readonly retention = new RetentionQueries(this.connection);
  readonly tallies = new Tallies(this.connection);

  readonly runs = new RunTable(this.connection);
  readonly probes = new ProbeTable(this.connection);
  readonly results = new ResultTable(this.connection);
  readonly runChanges = new RunChangeTable(this.connection);
  readonly shards = new ShardTable(this.connection);
  readonly builds = new BuildTable(this.connection);
  readonly buildLogs = new BuildLogTable(this.connection);
  readonly screenshots = new ScreenshotTable(this.connection);
  readonly crashSignatures = new CrashSignatureTable(this.connection);
  readonly artifacts = new ArtifactTable(this.connection);
  readonly setups = new SetupTable(this.connection);
  readonly cache = new CacheTable(this.connection);

  readonly decisions = new DecisionTable(this.connection);
  readonly reviews = new ReviewTable(this.connection);
  readonly reviewFeed = new ReviewFeed(this.connection);
  readonly reviewApprovals = new ReviewApprovalTable(this.connection);
  readonly reviewRepeats = new ReviewRepeatTable(this.connection);
  readonly watched = new WatchedTable(this.connection);
  readonly outbox = new OutboxTable(this.connection);
  readonly notices = new NoticeTable(this.connection);
  readonly noticeQueries = new NoticeQueries(this.connection);

  readonly commits = new CommitTable(this.connection);
  readonly tests = new NameTable(this.connection, "tests");
  readonly configurations = new ConfigurationTable(this.connection, "configurations");
  readonly statuses = new RecordedStatusTable(this.connection);
  readonly recordings = new RecordingTable(this.connection);
  readonly leftOut = new LeftOutTable(this.connection);
  readonly changes: ChangeTable = new ChangeTable(this.connection, this);
  readonly changeFeed = new ChangeFeed(this.connection);
  readonly transitions = new TransitionTable(this.connection);
  readonly redSpans = new RedSpans(this.connection);
  readonly flakes = new FlakeTable(this.connection);
  readonly forgeLinks = new ForgeLinkTable(this.connection);
  readonly owners = new OwnerTable(this.connection);

  readonly usualTimes = new UsualTimeTable(this.connection);
  readonly slowdowns = new SlowdownTable(this.connection);
  readonly runTimes = new RunTimeTable(this.connection);

  readonly rewind = (commit: number, branch: string): void => {
    rewind(this.connection, commit, branch);
    this.settings.noteHistoryChanged();
  };

  readonly mergeConfigurations = (from: string, to: string): void => {
    const ids = { from: this.configurations.idOf(from), to: this.configurations.idOf(to) };
    mergeConfigurations(this.connection, ids, { from, to });
    this.settings.noteHistoryChanged();
  };
}
