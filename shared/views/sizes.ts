// How a file's size reads, in the terminal and in the web app alike.

const units = ["KiB", "MiB", "GiB"];

export function describeSize(bytes: number): string {
  const power = Math.min(units.length, Math.floor(Math.log2(bytes || 1) / 10));
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${units[power - 1]}`;
}
