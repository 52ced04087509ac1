// What a submitter has and did not send. The names travel as short hashes, so the farm can tell whether
// a name that a case looked for is among them, and learns no other.

import { hash } from "node:crypto";
import { derivedFolders } from "../files/source-tree.ts";

const hashLength = 8;

function hashOf(name: string): string {
  return hash("sha256", name, "base64").slice(0, hashLength);
}

/** A name that ends in `/*` stands for that path and all below it. */
export function encodeOmitted(names: Iterable<string>): string {
  return [...new Set(names)].map(hashOf).sort().join("");
}

export function decodeOmitted(encoded: string): (name: string) => boolean {
  const hashes = new Set<string>();
  for (let at = 0; at < encoded.length; at += hashLength)
    hashes.add(encoded.slice(at, at + hashLength));
  return (name) => {
    const parts = name.split("/");
    if (hashes.size === 0 || parts.some((part) => derivedFolders.has(part.replace(/^\w+:/, ""))))
      return false;
    const wholes = parts.map((_, at) => `${parts.slice(0, at + 1).join("/")}/*`);
    return [name, ...wholes].some((each) => hashes.has(hashOf(each)));
  };
}
