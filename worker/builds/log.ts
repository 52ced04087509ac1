// What a build prints: live up to a limit, and in short for the message of its failure.

const maxLiveLength = 8 * 2 ** 20;
const [headLength, tailLength] = [4000, 12_000];

export class BuildLog {
  private sent = 0;
  private attempt = { head: "", tail: "", length: 0 };
  private endsLine = true;

  constructor(private readonly send: (text: string) => void) {}

  print(text: string): void {
    if (text === "") return;
    const { head, tail, length } = this.attempt;
    const room = headLength - head.length;
    this.attempt = {
      head: head + text.slice(0, room),
      tail: (tail + text.slice(room)).slice(-tailLength),
      length: length + text.length,
    };
    this.endsLine = text.endsWith("\n");
    if (this.sent < maxLiveLength) this.send(text);
    this.sent += text.length;
  }

  line(text: string): void {
    this.print(`${this.endsLine ? "" : "\n"}${text}\n`);
  }

  /** Prints a remark of the farm's own. */
  say(text: string): void {
    this.line(`--- ${text}`);
  }

  startAttempt(): void {
    this.attempt = { head: "", tail: "", length: 0 };
  }

  /** The start and the end of the latest attempt. */
  excerpt(): string {
    const { head, tail, length } = this.attempt;
    const leftOut = length - head.length - tail.length;
    return head + (leftOut > 0 ? `\n[… ${leftOut} characters left out …]\n` : "") + tail;
  }

  close(): void {
    if (this.sent > maxLiveLength)
      this.send(`\n[… the log is cut; it ends with …]\n${this.attempt.tail}`);
  }
}
