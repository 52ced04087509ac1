// The orchestrator's database, which is the truth about every run: its tables, each with named queries.

import { join } from "node:path";
import { Connection } from "../../shared/sqlite/connection.ts";
import { type Db, openDatabase } from "../../shared/sqlite/sqlite.ts";
import { migrations } from "./migrations/schema.ts";
import { ResultTable } from "./results/result-table.ts";
import { BuildLogTable } from "./tables/build-log-table.ts";
import { BuildTable } from "./tables/build-table.ts";
import { CacheTable } from "./tables/cache-table.ts";
import { ChangeFeed } from "./tables/change-feed.ts";
import { ChangeTable } from "./tables/change-table.ts";
import { CommitTable } from "./tables/commit-table.ts";
import { ConfigurationTable } from "./tables/configuration-table.ts";
import { DecisionTable } from "./tables/decision-table.ts";
import { FlakeTable } from "./tables/flake-table.ts";
import { mergeConfigurations } from "./tables/merge-configurations.ts";
import { NameTable } from "./tables/name-table.ts";
import { NoticeTable } from "./tables/notice-table.ts";
import { RecordedStatusTable } from "./tables/recorded-status-table.ts";
import { RecordingTable } from "./tables/recording-table.ts";
import { RetentionQueries } from "./tables/retention-queries.ts";
import { ReviewApprovalTable } from "./tables/review-approval-table.ts";
import { ReviewTable } from "./tables/review-table.ts";
import { rewind } from "./tables/rewind.ts";
import { RunChangeTable } from "./tables/run-change-table.ts";
import { RunTable } from "./tables/run-table.ts";
import { ScreenshotTable } from "./tables/screenshot-table.ts";
import { SettingTable } from "./tables/setting-table.ts";
import { ShardTable } from "./tables/shard-table.ts";
import { Tallies } from "./tables/tallies.ts";
import { TokenTable } from "./tables/token-table.ts";
import { TransitionTable } from "./tables/transition-table.ts";
import { WatchedTable } from "./tables/watched-table.ts";

export const databaseFile = "farm.db";

export type TableName = Exclude<keyof Store, "db" | "close">;

/** How a module says what it needs of the store. Only the wiring takes all of it. */
export type Tables<Name extends TableName> = Pick<Store, Name | "write">;

export class Store {
  /** For tests and oracles, which must not go by the queries that they check. */
  readonly db: Db;
  readonly write: <T>(work: () => T) => T;
  readonly settings: SettingTable;
  readonly tokens: TokenTable;
  readonly retention: RetentionQueries;
  readonly tallies: Tallies;

  readonly runs: RunTable;
  readonly results: ResultTable;
  readonly runChanges: RunChangeTable;
  readonly shards: ShardTable;
  readonly builds: BuildTable;
  readonly buildLogs: BuildLogTable;
  readonly screenshots: ScreenshotTable;
  readonly cache: CacheTable;

  readonly commits: CommitTable;
  readonly tests: NameTable;
  readonly configurations: ConfigurationTable;
  readonly statuses: RecordedStatusTable;
  readonly recordings: RecordingTable;
  readonly changes: ChangeTable;
  readonly changeFeed: ChangeFeed;
  readonly transitions: TransitionTable;
  readonly flakes: FlakeTable;
  readonly rewind: (commit: number, branch: string) => void;
  readonly mergeConfigurations: (from: string, to: string) => void;

  readonly decisions: DecisionTable;
  readonly reviews: ReviewTable;
  readonly reviewApprovals: ReviewApprovalTable;
  readonly watched: WatchedTable;
  readonly notices: NoticeTable;

  constructor(folder: string, durable: boolean) {
    this.db = openDatabase(join(folder, databaseFile), { migrations, durable });
    const db = new Connection(this.db);
    this.write = (work) => db.write(work);
    this.settings = new SettingTable(db);
    this.tokens = new TokenTable(db);
    this.retention = new RetentionQueries(db);
    this.tallies = new Tallies(db);

    this.runs = new RunTable(db);
    this.results = new ResultTable(db);
    this.runChanges = new RunChangeTable(db);
    this.shards = new ShardTable(db);
    this.builds = new BuildTable(db);
    this.buildLogs = new BuildLogTable(db);
    this.screenshots = new ScreenshotTable(db);
    this.cache = new CacheTable(db);

    this.decisions = new DecisionTable(db);
    this.reviews = new ReviewTable(db);
    this.reviewApprovals = new ReviewApprovalTable(db);
    this.watched = new WatchedTable(db);
    this.notices = new NoticeTable(db);

    this.commits = new CommitTable(db);
    this.tests = new NameTable(db, "tests");
    this.configurations = new ConfigurationTable(db);
    this.statuses = new RecordedStatusTable(db);
    this.recordings = new RecordingTable(db);
    this.changes = new ChangeTable(db, this.settings, this.decisions, this.reviewApprovals);
    this.changeFeed = new ChangeFeed(db);
    this.transitions = new TransitionTable(db);
    this.flakes = new FlakeTable(db);
    this.rewind = (commit, branch) => rewind(db, this.settings, commit, branch);
    this.mergeConfigurations = (from, to) => {
      const ids = { from: this.configurations.idOf(from), to: this.configurations.idOf(to) };
      mergeConfigurations(db, this.settings, ids, { from, to });
    };
  }

  close(): void {
    this.db.close();
  }
}
