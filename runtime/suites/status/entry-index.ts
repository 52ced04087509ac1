// Finds the status entries whose path matches a test: segment by segment, as a prefix.

class Node<Entry> {
  readonly entries: Entry[] = [];
  readonly exact = new Map<string, Node<Entry>>();
  readonly starred = new Map<string, Node<Entry>>();
}

export class EntryIndex<Entry extends { path: string }> {
  private readonly root = new Node<Entry>();

  constructor(entries: Iterable<Entry>) {
    for (const entry of entries) {
      let node = this.root;
      for (const segment of entry.path.normalize().split("/").filter(Boolean)) {
        const children = segment.includes("*") ? node.starred : node.exact;
        node = children.get(segment) ?? new Node();
        children.set(segment, node);
      }
      node.entries.push(entry);
    }
  }

  /** `key` is a case's name without its suite and any variant that has no status of its own. */
  matching(key: string): Entry[] {
    const found: Entry[] = [];
    let nodes = [this.root];
    for (const segment of key.normalize().split("/")) {
      const next: Node<Entry>[] = [];
      for (const { exact, starred } of nodes) {
        const same = exact.get(segment);
        if (same) next.push(same);
        for (const [pattern, node] of starred) if (matchesStars(pattern, segment)) next.push(node);
      }
      for (const node of next) for (const entry of node.entries) found.push(entry);
      if (next.length === 0) break;
      nodes = next;
    }
    return found;
  }
}

/**
 * Upstream makes such a segment a regular expression, and real files rely on its dots. Here none is
 * made, since many stars would have it backtrack for minutes.
 */
function matchesStars(pattern: string, segment: string): boolean {
  const [head = "", ...middle] = pattern.split("*");
  const tail = middle.pop() ?? "";
  const end = segment.length - tail.length;
  if (end < head.length || !isAt(head, segment, 0) || !isAt(tail, segment, end)) return false;
  let at = head.length;
  for (const piece of middle) {
    while (at <= end && !isAt(piece, segment, at)) at++;
    at += piece.length;
  }
  return at <= end;
}

function isAt(piece: string, segment: string, start: number): boolean {
  for (let at = 0; at < piece.length; at++)
    if (piece[at] !== "." && piece[at] !== segment[start + at]) return false;
  return true;
}
