// Works out what a test reads, which decides whether it can be cached or share a VM.

import { hash } from "node:crypto";
import { posix } from "node:path";
import { UsageError, unlessBadInput } from "../../core/errors.ts";
import { once } from "../../core/groups.ts";
import { remembered } from "../../core/source-tree.ts";
import { folderOf, resolveWithin } from "../files/paths.ts";
import { decodeText, maxTextBytes } from "../files/text.ts";
import { libraryFolders } from "../project/package-config.ts";
import type { Project } from "../project/project.ts";
import { directivesIn } from "./dart-directives.ts";
import { MentionScanner, mentionsOutside } from "./mentions.ts";

export interface Reads {
  /** Of the names and bytes of every file reached, and of the absence of those that are missing. */
  digest: string;
  /** Folders that it may read anything from. */
  folders: string[];
  /** It may read what no digest covers. */
  open: boolean;
  /** It could tell a fresh process from a used one. */
  seesProcess: boolean;
}

interface Node {
  digest: string;
  next: string[];
  isFolder?: boolean;
  open?: boolean;
  seesProcess?: boolean;
}

/** The libraries with no way to the file system, the environment, native code or other isolates. */
const pureLibraries = /^dart:(core|async|collection|convert|math|typed_data)$/;
const processWide =
  /\b(StackOverflowError|OutOfMemoryError|Finalizer|WeakReference|Uri\.base)\b|@pragma\(\s*['"]vm:|^\s*external\b|\bmain\s*\(\s*[^)\s]/m;

/** One for Dart and one for other languages, because each reads a file in its own way. */
export class ReadsIndex {
  private readonly nodes = new Map<string, Node>();
  private readonly packages = once(() => this.libraryFolders());
  private readonly top = once(() =>
    this.project.tree.list("").filter(({ name }) => !name.startsWith(".")),
  );
  private readonly scanner = once(() => new MentionScanner(this.top()));
  /** All that a file's node depends on besides the file. */
  private readonly purpose = once(() =>
    hash(
      "sha256",
      JSON.stringify(["reads", this.dart, this.dart ? [...this.packages()] : this.top()]),
    ),
  );

  constructor(
    private readonly project: Project,
    private readonly dart: boolean,
  ) {}

  /** Saves reading a file again that the planner has just read. */
  note(path: string, bytes: Uint8Array, text: string): void {
    this.keep(path, () => this.nodeOf(path, bytes, text));
  }

  digestOf(path: string): string {
    return this.node(path).digest;
  }

  of(paths: string[]): Reads {
    const reads: Reads = { digest: "", folders: [], open: false, seesProcess: false };
    const reached = new Set(paths);
    for (const path of reached) {
      const node = this.node(path);
      reads.digest += `${path}\0${node.digest}\0`;
      reads.open ||= node.open === true;
      reads.seesProcess ||= node.open === true || node.seesProcess === true;
      if (node.isFolder) reads.folders.push(path);
      for (const next of node.next) reached.add(next);
    }
    return reads;
  }

  /** A broken package config is the VM's to complain about. Here it only leaves packages unknown. */
  private libraryFolders(): Map<string, string | undefined> {
    return unlessBadInput(() => libraryFolders(this.project)) ?? new Map();
  }

  private node(path: string): Node {
    if (!this.nodes.has(path)) {
      const kind = this.project.tree.kind(path);
      if (kind === "file") this.load(path);
      else
        this.nodes.set(path, {
          digest: kind ?? "absent",
          next: [],
          isFolder: kind === "folder" && !this.dart,
        });
    }
    return this.nodes.get(path) as Node;
  }

  private keep(path: string, work: () => Node): void {
    this.nodes.set(path, remembered(this.project.tree, this.purpose(), path, work));
  }

  private nodeOf(path: string, bytes: Uint8Array, text: string): Node {
    const { next, open, seesProcess } = this.dart
      ? this.dartLinks(path, text)
      : this.otherLinks(path, text);
    return { digest: hash("sha256", bytes, "base64"), next, open, seesProcess };
  }

  private load(path: string): void {
    try {
      this.keep(path, () => {
        const bytes = this.project.tree.read(path, maxTextBytes);
        const isBinary =
          !this.dart &&
          bytes.subarray(0, 4096).includes(0) &&
          bytes[0] !== 0xff &&
          bytes[0] !== 0xfe;
        return this.nodeOf(path, bytes, isBinary ? "" : decodeText(bytes));
      });
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      this.nodes.set(path, { digest: "", next: [], open: true });
    }
  }

  private dartLinks(path: string, text: string): Omit<Node, "digest"> {
    const { uris, unsure } = directivesIn(text);
    const links = { next: [] as string[], open: unsure, seesProcess: processWide.test(text) };
    for (const uri of uris.filter((each) => !pureLibraries.test(each))) {
      const [, name, rest = ""] = /^package:([^/]+)\/(.*)$/.exec(uri) ?? [];
      const folder =
        name === undefined
          ? uri.includes(":")
            ? undefined
            : folderOf(path)
          : this.packages().get(name);
      const next =
        folder === undefined ? undefined : resolveWithin(folder, name === undefined ? uri : rest);
      if (next === undefined) links.open = true;
      else links.next.push(next);
    }
    return links;
  }

  private otherLinks(path: string, text: string): Omit<Node, "digest"> {
    const extension = posix.extname(path);
    const links = { next: [] as string[], open: mentionsOutside(text) };
    for (const mention of this.scanner().in(text, extension)) {
      const places = [resolveWithin(folderOf(path), mention), resolveWithin("", mention)];
      links.open ||= places.every((place) => place === undefined);
      for (const place of places) {
        // A lone "./" is too common in prose to mean the whole project.
        if (!place) continue;
        links.next.push(place);
        if (posix.extname(place) === "") links.next.push(place + extension);
      }
    }
    return links;
  }
}
