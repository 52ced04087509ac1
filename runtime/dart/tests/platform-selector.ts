// package:test's platform selectors, such as `vm && !windows`.

import { UsageError } from "../../../shared/errors/errors.ts";
import { suggesting } from "../../../shared/text/text.ts";
import type { DartConfiguration } from "../configurations/configuration.ts";

type Selector = (configuration: DartConfiguration) => boolean;

/** A requirement that starts with this text goes on with a selector. */
export const platformFeature = "the platform ";

function among(key: "compiler" | "runtime") {
  return (...names: string[]): Selector =>
    (configuration) =>
      names.includes(configuration[key]);
}

const [compilerIn, runtimeIn] = [among("compiler"), among("runtime")];
const isVm = runtimeIn("vm", "dart_precompiled");
const isBrowser = runtimeIn("chrome", "chromeOnAndroid", "firefox", "safari", "edge", "ie11");
/** A browser hides its system. */
const systemIn =
  (...names: string[]): Selector =>
  (configuration) =>
    !isBrowser(configuration) && names.includes(configuration.system);

const variables = new Map<string, Selector>(
  Object.entries({
    vm: isVm,
    "dart-vm": isVm,
    browser: isBrowser,
    chrome: runtimeIn("chrome"),
    blink: runtimeIn("chrome", "edge"),
    edge: runtimeIn("edge"),
    firefox: runtimeIn("firefox"),
    safari: runtimeIn("safari"),
    ie: runtimeIn("ie11"),
    node: runtimeIn("node"),
    js: compilerIn("dart2js", "ddc"),
    wasm: compilerIn("dart2wasm"),
    dart2js: compilerIn("dart2js"),
    dart2wasm: compilerIn("dart2wasm"),
    kernel: compilerIn("dartk", "app_jitk"),
    exe: compilerIn("dartkp"),
    source: compilerIn(),
    cli: compilerIn(),
    google: compilerIn(),
    linux: systemIn("linux"),
    "mac-os": systemIn("mac"),
    windows: systemIn("win"),
    android: systemIn("android"),
    ios: systemIn(),
    posix: systemIn("linux", "mac", "android"),
  }),
);

const maxLength = 1000;

export function parsePlatformSelector(text: string): Selector {
  if (text.length > maxLength) throw new UsageError(`it is longer than ${maxLength} characters.`);
  const tokens: string[] = text.match(/&&|\|\||[\w-]+|\S/g) ?? [];
  const takes = (token: string): boolean => tokens[0] === token && tokens.shift() === token;
  const unexpected = (wanted: string): UsageError =>
    new UsageError(`expected ${wanted}, but found ${tokens[0] ? `"${tokens[0]}"` : "the end"}.`);
  const closedBy = (token: string): Selector => {
    const inner = conditional();
    if (!takes(token)) throw unexpected(`"${token}"`);
    return inner;
  };
  function conditional(): Selector {
    const condition = either();
    if (!takes("?")) return condition;
    const [ifSo, otherwise] = [closedBy(":"), conditional()];
    return (on) => (condition(on) ? ifSo(on) : otherwise(on));
  }
  function either(): Selector {
    const parts = [both()];
    while (takes("||")) parts.push(both());
    return (on) => parts.some((part) => part(on));
  }
  function both(): Selector {
    const parts = [single()];
    while (takes("&&")) parts.push(single());
    return (on) => parts.every((part) => part(on));
  }
  function single(): Selector {
    if (takes("(")) return closedBy(")");
    if (takes("!")) {
      const negated = single();
      return (on) => !negated(on);
    }
    if (!/^\w/.test(tokens[0] ?? "")) throw unexpected("a platform");
    const name = tokens.shift() ?? "";
    const variable = variables.get(name);
    if (variable) return variable;
    throw new UsageError(`unknown platform "${name}"${suggesting(name, variables.keys())}`);
  }
  const selector = conditional();
  if (tokens.length > 0) throw unexpected("the end");
  return selector;
}
