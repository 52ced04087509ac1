// Writes a message as plain text, Markdown, Slack's markup or HTML. In each, what is quoted can
// mention nobody, link to nothing, and start no line of its own.

import type { Block, Line, Message, Piece } from "../../../shared/notices/message.ts";
import { code, codeBlock } from "../../trybot/wording.ts";

interface Markup {
  quoted(text: string): string;
  link(url: string, label: string): string;
  bold(text: string): string;
  paragraph(text: string): string;
  list(items: string[]): string;
  output(text: string): string;
  /** Returns nothing for a command that cannot be shown both safely and exactly. */
  command(text: string): string;
}

const longestQuote = 200;
/** Control characters, line separators, and the marks that reorder text. */
const unseen = /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

function oneLine(text: string): string {
  const cut = text.length > longestQuote ? `${text.slice(0, longestQuote)}\u2026` : text;
  return cut.replace(unseen, " ").replace(/\p{Cs}/gu, "");
}

const same = (text: string): string => text;
const indented = (text: string): string => text.replace(/^/gm, "    ");
const bullets = (items: string[]): string => items.map((item) => `- ${item}`).join("\n");
const escaped = (text: string): string =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
/** Matrix and Mattermost find @room and @channel even in code, so a blank of no width parts them. */
const forChat = (text: string): string => escaped(text).replaceAll("@", "@\u200b");
/** Slack has no way to write a backquote inside code. */
const forSlack = (text: string): string => forChat(text).replaceAll("`", "'");
const fitsChat = (command: string): boolean => !/[@`]/.test(command);

const plain: Markup = {
  quoted: same,
  link: (url, label) => `${label}: ${url}`,
  bold: same,
  paragraph: same,
  list: bullets,
  output: indented,
  command: indented,
};

const markdown: Markup = {
  ...plain,
  quoted: code,
  link: (url, label) => `[${label}](<${url}>)`,
  bold: (text) => `**${text}**`,
  output: codeBlock,
  command: codeBlock,
};

const slack: Markup = {
  ...plain,
  quoted: (text) => `\`${forSlack(text)}\``,
  link: (url, label) => `${label}: ${escaped(url)}`,
  bold: (text) => `*${text}*`,
  output: (text) => `\`\`\`\n${forSlack(text)}\n\`\`\``,
  command: (text) => (fitsChat(text) ? slack.output(text) : ""),
};

const html: Markup = {
  quoted: (text) => `<code>${forChat(text)}</code>`,
  link: (url, label) => `<a href="${escaped(url).replaceAll('"', "%22")}">${label}</a>`,
  bold: (text) => `<strong>${text}</strong>`,
  paragraph: (text) => `<p>${text}</p>`,
  list: (items) => `<ul>${items.map((item) => `<li>${item}</li>`).join("")}</ul>`,
  output: (text) => `<pre><code>${forChat(text)}</code></pre>`,
  command: (text) => (fitsChat(text) ? html.output(text) : ""),
};

function lineIn(markup: Markup, line: Line): string {
  const write = (piece: Piece): string => {
    if (typeof piece === "string") return piece;
    if ("url" in piece) return markup.link(piece.url, piece.label);
    return markup.quoted(oneLine(piece.quoted).trim() || "?");
  };
  return line.map(write).join("");
}

function blockIn(markup: Markup, block: Block): string {
  if ("text" in block) return markup.paragraph(lineIn(markup, block.text));
  if ("list" in block) return markup.list(block.list.map((item) => lineIn(markup, item)));
  if ("output" in block) return markup.output(block.output.split("\n").map(oneLine).join("\n"));
  return markup.command(block.command) || markup.paragraph("The page has the command.");
}

function writerOf(markup: Markup): (message: Message) => string {
  return ({ title, blocks }) =>
    [
      markup.paragraph(markup.bold(lineIn(markup, title))),
      ...blocks.map((block) => blockIn(markup, block)),
    ].join("\n\n");
}

export const asMarkdown = writerOf(markdown);
export const asSlack = writerOf(slack);
export const asHtml = writerOf(html);

export function titleOf({ title }: Message): string {
  return lineIn(plain, title);
}

export function bodyOf({ blocks }: Message): string {
  return `${blocks.map((block) => blockIn(plain, block)).join("\n\n")}\n`;
}
