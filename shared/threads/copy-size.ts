// Estimates how much memory plain data takes once it is copied to another thread.

const slotBytes = 8;
const objectBytes = 32;

/** An object that is met twice is copied once. A string is copied each time. */
export class CopySize {
  private readonly seen = new Set<object>();

  /** Gives what the value adds to those measured before. */
  of(value: unknown): number {
    if (typeof value === "string") return slotBytes + value.length;
    if (typeof value !== "object" || value === null || this.seen.has(value)) return slotBytes;
    this.seen.add(value);
    if (value instanceof ArrayBuffer) return value.byteLength;
    if (ArrayBuffer.isView(value)) return objectBytes + this.of(value.buffer);
    let bytes = objectBytes;
    for (const inner of Symbol.iterator in value ? (value as unknown[]) : Object.values(value))
      bytes += this.of(inner);
    return bytes;
  }
}
