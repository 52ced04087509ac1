// A notice's text, before it takes the form of a mail, a chat message or a comment.

/** A plain string is the farm's own. What others wrote, such as a test's name, is `quoted`. */
export type Piece = string | { quoted: string } | { url: string; label: string };
export type Line = Piece[];

export type Block =
  | { text: Line }
  | { list: Line[] }
  /** What a test or a build printed. */
  | { output: string }
  | { command: string };

export interface Message {
  title: Line;
  blocks: Block[];
}
