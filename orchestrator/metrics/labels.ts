// Bounds the values of the metrics' labels.

import { suiteOf } from "../../shared/cases/test-case.ts";

/** Names come from submitters, so each label takes only so many before the rest become "other". */
export class Labels {
  private readonly known = {
    configuration: new Set<string>(),
    suite: new Set<string>(),
    pool: new Set<string>(),
  };

  ofCase(configuration: string, name: string): { configuration: string; suite: string } {
    return {
      configuration: this.ofConfiguration(configuration),
      suite: this.bounded("suite", suiteOf(name), 50),
    };
  }

  ofConfiguration(configuration: string): string {
    return this.bounded("configuration", configuration, 1000);
  }

  ofPool(pool: string): string {
    return this.bounded("pool", pool, 50);
  }

  /** The series of an earlier process count against the same bounds. */
  adopt(labels: Record<string, unknown>): void {
    for (const [label, known] of Object.entries(this.known))
      if (typeof labels[label] === "string" && labels[label] !== "other") known.add(labels[label]);
  }

  private bounded(label: keyof Labels["known"], value: string, most: number): string {
    const known = this.known[label];
    if (known.size < most) known.add(value);
    return known.has(value) ? value : "other";
  }
}
