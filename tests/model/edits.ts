// The edits that the made-up team makes. Few messages are used, so that unrelated failures look alike.

import { pick } from "./random.ts";
import { type Behaviour, type Repository, type Tree, testsIn, type Writes } from "./repository.ts";

export const configurations = { usual: "release", nightly: "debug", added: "arm" };

const messages = ["wrong sum", "bad pointer", "assertion"];

export class Editor {
  constructor(
    private readonly repository: Repository,
    private readonly random: () => number,
  ) {}

  /** Six tests that pass, one known failure and one flake. */
  firstTree(): Tree {
    const tree = new Map<string, string>();
    for (const [at, name] of [..."abcdefgh"].entries()) {
      const odd = [{ rate: 0.02 + 0.28 * this.random(), message: "lost a race" }, {}][at];
      tree.set(`t/${name}`, `vm/${name}`);
      tree.set(`vm/${name}`, odd ? this.failing(odd) : this.passing());
    }
    return tree.set("status/t/b", this.entry("RuntimeError"));
  }

  /** Makes a random edit. Returns its description, and the files that it writes. */
  edit(tree: Tree): [string, Writes] {
    const { random, repository } = this;
    const name = pick(random, testsIn(tree));
    const source = tree.get(name) ?? "";
    const broken = testsIn(tree).filter(
      (each) => !tree.get(tree.get(each) ?? "")?.includes('"Pass"'),
    );
    const toFix = pick(random, broken) ?? name;
    const fresh = `t/n${repository.fresh()}`;
    const status = (test: string): string => `status/${test}`;
    const edits: [
      weight: number,
      what: string,
      writes: () => Record<string, string | undefined>,
    ][] = [
      [20, "notes", () => ({ [`notes/${repository.fresh()}`]: "text" })],
      [20, `break ${name}`, () => ({ [source]: this.failing() })],
      [5, `crash ${name}`, () => ({ [source]: this.failing({ actual: "Crash" }) })],
      [
        6,
        `break ${name} in debug`,
        () => ({ [source]: this.failing({ only: configurations.nightly }) }),
      ],
      [2, `make ${name} flaky`, () => ({ [source]: this.failing({ rate: 0.6 + 0.3 * random() }) })],
      [16, `fix ${toFix}`, () => ({ [tree.get(toFix) ?? ""]: this.passing() })],
      [
        6,
        `fix ${toFix} and its entry`,
        () => ({ [tree.get(toFix) ?? ""]: this.passing(), [status(toFix)]: undefined }),
      ],
      [
        4,
        `break and declare ${name}`,
        () => ({ [source]: this.failing(), [status(name)]: this.entry("RuntimeError") }),
      ],
      [2, `declare ${toFix}`, () => ({ [status(toFix)]: this.entry("RuntimeError") })],
      [3, `skip ${toFix}`, () => ({ [status(toFix)]: this.entry("Skip") })],
      [3, `remove the entry of ${toFix}`, () => ({ [status(toFix)]: undefined })],
      [
        3,
        `add ${fresh}`,
        () => ({
          [fresh]: `vm/${fresh}`,
          [`vm/${fresh}`]: random() < 0.5 ? this.passing() : this.failing(),
        }),
      ],
      [
        testsIn(tree).length > 4 ? 2 : 0,
        `delete ${name}`,
        () => ({ [name]: undefined, [status(name)]: undefined }),
      ],
      [
        3,
        `rename ${name} to ${fresh}`,
        () => ({
          [name]: undefined,
          [fresh]: source,
          [status(name)]: undefined,
          [status(fresh)]: tree.get(status(name)),
        }),
      ],
    ];
    const [, what, writes] = weighted(random, edits);
    return [what, new Map(Object.entries(writes()))];
  }

  busyTest(broken: boolean): Writes {
    return new Map([["vm/h", broken ? this.failing() : this.passing()]]);
  }

  private passing(): string {
    return this.failing({ actual: "Pass", message: "" });
  }

  private failing(unusual: Partial<Behaviour> = {}): string {
    const usual = { actual: "RuntimeError", message: pick(this.random, messages), rate: 1 };
    return JSON.stringify({ ...usual, ...unusual, cause: this.repository.fresh() });
  }

  private entry(word: string): string {
    return `${word} ${this.repository.fresh()}`;
  }
}

export function weighted<T extends [number, ...unknown[]]>(random: () => number, choices: T[]): T {
  let left = random() * choices.reduce((sum, [weight]) => sum + weight, 0);
  return choices.find(([weight]) => {
    left -= weight;
    return left < 0;
  }) as T;
}
