// Reads what farm.yaml sets for each configuration, and says what holds for one of them.

import { distinct } from "../../shared/collections/groups.ts";
import type { Configuration } from "../../shared/configuration/configuration.ts";
import { unlessBadInput } from "../../shared/errors/errors.ts";
import { nearest, suggesting } from "../../shared/text/text.ts";
import { expandTemplate } from "../configurations/template.ts";
import { atKey, type Document, errorAtKey, type KeyPath } from "../files/document.ts";
import { withValues } from "./fill-document.ts";
import {
  placeholdersIn,
  type SettingsLayer,
  unsetIn,
  type ValueSource,
  valueSourceOf,
} from "./named-values.ts";
import { builtInPlaceholders } from "./placeholders.ts";
import type { LayerKeys, PortKeys, Value } from "./port-keys.ts";

/** Every key that takes placeholders takes this one, and nothing can be concluded from it. */
const standIn = "{arch}";

/** Values and QEMU's options are the same for every case, so they cannot hold a case's placeholders. */
const placeholdersOfSettings = ["arch", "mode", "out", "root"];

export class Ports {
  /** The names of all values, wherever they are set. */
  readonly names: string[];
  private readonly defaults: SettingsLayer;
  /** The layers of modes, architectures and variants, by their section and name. */
  private readonly named = new Map<string, SettingsLayer>();
  private readonly entries = new Map<string, SettingsLayer[]>();
  private readonly all: SettingsLayer[];

  constructor(
    keys: PortKeys,
    private readonly document: Document,
  ) {
    this.defaults = { at: [], values: keys.values ?? {} };
    for (const section of ["modes", "architectures", "variants"] as const)
      for (const [name, layer] of Object.entries<LayerKeys | null>(keys[section] ?? {}))
        this.named.set(`${section} ${name}`, { at: [section, name], ...layer });
    this.all = [this.defaults, ...this.named.values()];
    for (const [index, { name: template, values, qemu }] of (keys.configurations ?? []).entries()) {
      if (!values && !qemu) continue;
      const layer = { at: ["configurations", index], values, qemu };
      this.all.push(layer);
      for (const name of atKey(document, layer.at, () => expandTemplate(template)))
        this.entries.set(name, [...(this.entries.get(name) ?? []), layer]);
    }
    this.names = distinct(this.all.flatMap(({ values }) => Object.keys(values ?? {})));
  }

  /** Whether all configurations read farm.yaml alike. */
  get isEmpty(): boolean {
    return this.names.length === 0 && !this.all.some(({ qemu }) => qemu);
  }

  /** The layers that hold for a configuration. A later one wins. */
  layersOf({ name, mode, architecture, variant }: Configuration): SettingsLayer[] {
    const keys = [`modes ${mode}`, `architectures ${architecture}`, `variants ${variant ?? ""}`];
    const named = keys.flatMap((key) => this.named.get(key) ?? []);
    return [this.defaults, ...named, ...(this.entries.get(name) ?? [])];
  }

  /** Throws for a placeholder that other configurations have a value for, and this one has not. */
  valuesOf(configuration: Configuration): (name: string, key: KeyPath) => Value | undefined {
    const source = this.sourceOf(configuration);
    return (name, key) => {
      const value = source(name);
      if (value !== undefined || !this.names.includes(name)) return value;
      throw errorAtKey(this.document, key, unsetIn(configuration.name, name));
    };
  }

  /** Leaves out the values that need one which the configuration lacks. */
  valuesSetIn(configuration: Configuration): [string, Value][] {
    const source = this.sourceOf(configuration);
    return this.names.flatMap((name): [string, Value][] => {
      const value = unlessBadInput(() => source(name));
      return value === undefined ? [] : [[name, value]];
    });
  }

  private sourceOf(configuration: Configuration): ValueSource {
    const layers = this.layersOf(configuration);
    return valueSourceOf(layers, this.names, configuration.name, this.document);
  }

  /** The document as it is read where no configuration is meant. Throws for an unknown placeholder. */
  withStandIns(): Document {
    if (this.names.length === 0) return this.document;
    return withValues(this.document, (name, key) =>
      this.namesValue(name, key, builtInPlaceholders) ? standIn : undefined,
    );
  }

  /** Refuses a value that no placeholder names, since a misspelt one would leave its default in force. */
  requireUsed(): void {
    const used = new Set<string>();
    const note = (value: Value, key: KeyPath): void => {
      for (const name of [value].flat().flatMap(placeholdersIn))
        if (this.namesValue(name, key, placeholdersOfSettings)) used.add(name);
    };
    for (const { at, values, qemu } of this.all) {
      for (const [name, value] of Object.entries(values ?? {}))
        note(value, [...at, "values", name]);
      for (const [name, value] of Object.entries(qemu ?? {})) note(value, [...at, "qemu", name]);
    }
    if (this.names.length === 0) return;
    withValues(this.document, (name) => void used.add(name));
    for (const { at, values } of this.all) {
      const unused = Object.keys(values ?? {}).find((name) => !used.has(name));
      if (unused === undefined) continue;
      const others = this.names.filter((name) => used.has(name));
      const ending = suggesting(unused, others, "; use it in a command or a path, or remove it.");
      const key = [...at, "values", unused];
      throw errorAtKey(this.document, key, `nothing uses {${unused}}${ending}`);
    }
  }

  /** Throws if the placeholder is neither a value's nor among `builtIn`. Other words in braces are text. */
  private namesValue(name: string, key: KeyPath, builtIn: string[]): boolean {
    const { names, document } = this;
    if (names.includes(name)) return true;
    if (builtIn.includes(name)) return false;
    const guess = builtInPlaceholders.includes(name) ? undefined : nearest(name, names);
    if (guess === undefined && !/^[a-z]+$/.test(name)) return false;
    const known = [...names, ...builtIn].map((each) => `{${each}}`).join(", ");
    const ending = guess ? `did you mean {${guess}}?` : `use ${known}.`;
    throw errorAtKey(document, key, `{${name}} is unknown here; ${ending}`);
  }
}
