// Reads farm.yaml as one configuration sees it, with that configuration's values in place.

import type { Configuration } from "../../shared/configuration/configuration.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { type Document, partOf, validate } from "../files/document.ts";
import type { Emulated } from "../toolchain/emulated.ts";
import { withValues } from "./fill-document.ts";
import { fillTarget } from "./placeholders.ts";
import type { Value } from "./port-keys.ts";
import type { Ports } from "./ports.ts";
import { emulatedBy } from "./read-qemu.ts";
import type { WrittenSuite } from "./read-suite.ts";
import { toToolchain, type WrittenToolchain } from "./read-toolchain.ts";
import { suiteSchema, toolchainSchema } from "./schema.ts";

export class Configured {
  /** Configurations with the same toolchain and layers share one reading. */
  private readonly readings = new Map<string, WrittenToolchain>();

  /** `toolchains` were read with stand-ins for the values. */
  constructor(
    private readonly ports: Ports,
    private readonly toolchains: WrittenToolchain[],
    private readonly tree: SourceTree,
    private readonly document: Document,
  ) {}

  /** There is no `toolchain` if the configuration has one of Dart's. */
  read(configuration: Configuration): { toolchain?: WrittenToolchain; emulated?: Emulated } {
    const { ports, tree, document } = this;
    const neutral = this.toolchains.find(({ name }) => name === configuration.compiler);
    if (ports.isEmpty) return { toolchain: neutral };
    const [valueFor, hasBuild] = [ports.valuesOf(configuration), neutral?.build !== undefined];
    const context = { configuration, tree, document, hasBuild, valueFor };
    return {
      toolchain: neutral && this.withValuesOf(configuration, neutral),
      emulated: emulatedBy(ports.layersOf(configuration), context),
    };
  }

  /** The values that the configuration has, for showing to people. */
  valuesOf(configuration: Configuration): Record<string, Value> {
    const filled = (text: string): string => fillTarget(text, configuration);
    return Object.fromEntries(
      this.ports
        .valuesSetIn(configuration)
        .map(([name, value]) => [name, Array.isArray(value) ? value.map(filled) : filled(value)]),
    );
  }

  private withValuesOf(configuration: Configuration, neutral: WrittenToolchain): WrittenToolchain {
    const { ports, tree, document } = this;
    if (ports.names.length === 0) return neutral;
    const key = JSON.stringify([neutral.name, ports.layersOf(configuration).map(({ at }) => at)]);
    const known = this.readings.get(key);
    if (known) return known;
    const valueFor = ports.valuesOf(configuration);
    const partAt = (...path: string[]): Document => withValues(partOf(document, path), valueFor);
    const suites = Object.keys(neutral.recipes).map((name): [string, WrittenSuite] => [
      name,
      validate(partAt("suites", name), suiteSchema),
    ]);
    const written = validate(partAt("toolchains", neutral.name), toolchainSchema);
    const toolchain = toToolchain(neutral.name, written, suites, tree, document);
    this.readings.set(key, toolchain);
    return toolchain;
  }
}
