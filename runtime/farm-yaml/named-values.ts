// Works out the named values of one configuration, which may be written in terms of each other.

import { type Document, errorAtKey, type KeyPath } from "../files/document.ts";
import type { LayerKeys, Value } from "./port-keys.ts";

/** One place in farm.yaml that sets values or QEMU's options. */
export interface SettingsLayer extends LayerKeys {
  at: KeyPath;
}

/** Gives the value for a placeholder's name. Undefined leaves the placeholder as it is. */
export type ValueSource = (name: string) => Value | undefined;

const placeholder = /(?<!\$)\{([A-Za-z][\w-]*)\}/g;
const wholePlaceholder = new RegExp(`^${placeholder.source}$`);

const maxValueLength = 100_000;
const maxDepth = 20;

/** Inside a longer text, a list's items are joined by spaces. */
function fillText(text: string, valueFor: ValueSource): string {
  return text.replace(placeholder, (written, name) => [valueFor(name) ?? written].flat().join(" "));
}

/** A list that stands alone in a word gives one word for each of its items. */
export function fillWord(text: string, valueFor: ValueSource): Value {
  const name = wholePlaceholder.exec(text)?.[1];
  return name === undefined ? fillText(text, valueFor) : (valueFor(name) ?? text);
}

export function placeholdersIn(text: string): string[] {
  return [...text.matchAll(placeholder)].map(([, name = ""]) => name);
}

export function unsetIn(configuration: string, name: string): string {
  return `{${name}} has no value in ${configuration}; give it a default under \`values\`.`;
}

/**
 * Later layers win. A value that names itself gets that of the layers before, so a variant can add to
 * a default. `names` are those of all values in farm.yaml.
 */
export function valueSourceOf(
  layers: SettingsLayer[],
  names: string[],
  configuration: string,
  document: Document,
): ValueSource {
  const known = new Map<string, Value>();

  const resolve = (name: string, end: number, users: string[]): Value | undefined => {
    const index = layers.findLastIndex(
      ({ values }, at) => at < end && Object.hasOwn(values ?? {}, name),
    );
    const layer = layers[index];
    const written = layer?.values?.[name];
    if (!layer || written === undefined) return undefined;
    const id = `${index} ${name}`;
    const earlier = known.get(id);
    if (earlier !== undefined) return earlier;
    const fail = (message: string): never => {
      throw errorAtKey(document, [...layer.at, "values", name], message);
    };
    if (users.includes(id)) fail(`{${name}} needs itself, through other values.`);
    if (users.length > maxDepth) fail(`values are nested more than ${maxDepth} deep.`);
    let length = 0;
    const inner: ValueSource = (other) => {
      if (!names.includes(other)) return undefined;
      const found = resolve(other, other === name ? index : layers.length, [...users, id]);
      if (found === undefined) return fail(unsetIn(configuration, other));
      length += String(found).length + 1;
      return length > maxValueLength
        ? fail(`it is over ${maxValueLength} characters long.`)
        : found;
    };
    const value = Array.isArray(written)
      ? written.flatMap((item) => fillWord(item, inner))
      : fillWord(written, inner);
    known.set(id, value);
    return value;
  };

  return (name) => resolve(name, layers.length, []);
}
