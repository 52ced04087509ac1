// The dynamic loader's index of libraries. Every package with a library rewrites the file, and a
// program depends only on its entries for the libraries that it asks for.

export const loaderIndexPath = "/etc/ld.so.cache";

const magic = "glibc-ld.so.cache1.1";
const headerBytes = 48;
const entryBytes = 24;

/** Maps each library's name to its files and their flags. Returns undefined for another format. */
export function readLoaderIndex(file: Buffer): Map<string, string> | undefined {
  const start = file.indexOf(magic);
  if (start < 0 || file.length < start + headerBytes) return undefined;
  const index = file.subarray(start);
  const end = headerBytes + entryBytes * index.readUInt32LE(magic.length);
  if (end > index.length) return undefined;
  const textAt = (at: number): string => {
    const offset = index.readUInt32LE(at);
    return index.toString("utf8", offset, index.indexOf(0, offset));
  };
  const libraries = new Map<string, string>();
  for (let at = headerBytes; at < end; at += entryBytes) {
    const flags = `${index.readUInt32LE(at)},${index.readBigUInt64LE(at + 16)}`;
    const name = textAt(at + 4);
    libraries.set(name, `${libraries.get(name) ?? "at"} ${textAt(at + 8)},${flags}`);
  }
  return libraries;
}
