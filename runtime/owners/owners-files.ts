// Reads the OWNERS files of Dart and Chromium, as Gerrit's code-owners plugin does.

import { posix } from "node:path";
import { memoised } from "../../shared/collections/groups.ts";
import type { Problem } from "../../shared/errors/errors.ts";
import { childPath, folderOf } from "../../shared/files/source-tree.ts";
import type { OwnerRules } from "./codeowners.ts";
import { globSource, safeRegExp } from "./patterns.ts";

/** Gerrit imports only from files with such names. */
export const ownersFileName = /(^|\/)([^/]*_)?OWNERS(_[^/]*)?$/;

interface Person {
  address: string;
  /** Gerrit suggests such a person only if there is nobody else. */
  isLastResort: boolean;
}

/** What a whole file says, or one of its per-file lines. */
interface Grant {
  people: Person[];
  /** The files whose people count too. */
  imports: string[];
  noParent: boolean;
}

interface OwnersFile extends Grant {
  perFile: (Grant & { expression: RegExp })[];
  /** The files whose every line counts as if it stood here. */
  includes: string[];
}

const address = /^[^\s@,=]+@[^\s@,=]+$/;
const emptyGrant = (): Grant => ({ people: [], imports: [], noParent: false });

/** `texts` has every file whose name is an `ownersFileName`, by its path from the top of the repository. */
export function readOwnersFiles(texts: ReadonlyMap<string, string>): OwnerRules {
  const problems: Problem[] = [];
  const files = new Map([...texts.keys()].map((file) => [file, parse(file, texts, problems)]));
  /** A set visits what is added to it meanwhile, and each file once, so files may import each other. */
  const reach = (start: string[], next: (file: OwnersFile) => string[]): OwnersFile[] => {
    const paths = new Set(start);
    for (const path of paths)
      for (const more of next(files.get(path) as OwnersFile)) paths.add(more);
    return [...paths].map((path) => files.get(path) as OwnersFile);
  };
  const peopleOf = memoised((grant: Grant): Person[] => {
    const imported = reach(grant.imports, ({ imports, includes }) => [...imports, ...includes]);
    return [grant, ...imported].flatMap(({ people }) => people);
  });
  const filesOf = memoised((folder: string): OwnersFile[] => {
    const path = childPath(folder, "OWNERS");
    return files.has(path) ? reach([path], ({ includes }) => includes) : [];
  });

  function ownersOf(path: string): string[] {
    const grants: Grant[] = [];
    for (let folder = folderOf(path); ; folder = folderOf(folder)) {
      const whole = filesOf(folder);
      const below = folder === "" ? path : path.slice(folder.length + 1);
      const matched = whole.flatMap(({ perFile }) =>
        perFile.filter(({ expression }) => expression.test(below)),
      );
      grants.push(...matched, ...(matched.some(({ noParent }) => noParent) ? [] : whole));
      if (folder === "" || grants.some(({ noParent }) => noParent)) break;
    }
    const people = grants.flatMap(peopleOf);
    const usual = people.filter(({ isLastResort }) => !isLastResort);
    return (usual.length > 0 ? usual : people).map((person) => person.address);
  }
  return { ownersOf, problems };
}

function parse(file: string, texts: ReadonlyMap<string, string>, problems: Problem[]): OwnersFile {
  const parsed: OwnersFile = { ...emptyGrant(), perFile: [], includes: [] };
  const lines = (texts.get(file) ?? "").split("\n");
  const yamlAt = lines.findIndex((line) => /^(approvers|reviewers|filters|owners):/.test(line));
  if (yamlAt >= 0) {
    const message =
      "the file is YAML, and the farm reads only Dart's and Chromium's kind of OWNERS.";
    problems.push({ file, line: yamlAt + 1, message });
    return parsed;
  }
  for (const [at, written] of lines.entries()) {
    const complain = (message: string): void => void problems.push({ file, line: at + 1, message });
    const resolve = (target: string): string[] => {
      const path = posix.join(target.startsWith("/") ? "." : folderOf(file), target);
      if (texts.has(path)) return [path];
      if (target.includes(":")) complain(`${target} is in another repository, and is left out.`);
      else if (ownersFileName.test(path)) complain(`there is no file ${path}.`);
      else complain(`${target} is left out; name it OWNERS, OWNERS_NAME or NAME_OWNERS.`);
      return [];
    };
    const isLastResort = written.includes("#{LAST_RESORT_SUGGESTION}");
    const addTo = (grant: Grant, word: string): void => {
      if (/^set\s+noparent$/.test(word)) grant.noParent = true;
      else if (word.startsWith("file:")) grant.imports.push(...resolve(word.slice(5).trim()));
      else if (address.test(word)) grant.people.push({ address: word, isLastResort });
      // A star lets anyone approve, which makes nobody an owner.
      else if (word !== "*")
        complain(
          `"${word}" is not an e-mail address, *, file:, include, per-file or set noparent.`,
        );
    };
    const line = written.replace(/#.*/, "").trim();
    const [, included] = /^include\s+(\S+)$/.exec(line) ?? [];
    const [, globs, granted = ""] = /^per-file\s([^=]+)=(.+)$/.exec(line) ?? [];
    if (included) parsed.includes.push(...resolve(included));
    else if (globs) {
      const grant = emptyGrant();
      for (const word of granted.split(",")) addTo(grant, word.trim());
      try {
        parsed.perFile.push({ ...grant, expression: expressionOf(globs) });
      } catch {
        complain(`the pattern ${globs.trim()} cannot be read, and is left out.`);
      }
    } else if (line !== "") addTo(parsed, line);
  }
  return parsed;
}

/** The globs are separated by commas, may hold {a,b}, and match in the folders below too. */
function expressionOf(globs: string): RegExp {
  const signs: Record<string, string> = { "{": "(?:", "}": ")", ",": "|" };
  const pieces = globs.split(/([{},])/).map((piece) => piece.trim());
  const source = pieces.map((piece, at) => (at % 2 ? signs[piece] : globSource(piece, true)));
  return safeRegExp(`(?:^|/)(?:${source.join("")})$`);
}
