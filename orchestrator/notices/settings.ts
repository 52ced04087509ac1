// Where notices go, from the flags and the environment. No error here repeats a value that may be secret.

import { isLoopback } from "../../shared/access/security.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { type AddressBook, isAddress, isDomain } from "./addresses.ts";

export interface NoticeOptions {
  smtp?: string;
  mailFrom?: string;
  mailTo?: string[];
  mailDomains?: string[];
  mailHandles?: string;
  /** Each is NAME=ADDRESS. */
  mailAlias?: string[];
  commentOnCulprits?: boolean;
  /** Both waits are in seconds. */
  culpritWait?: number;
  workersWait?: number;
  plaintext?: boolean;
}

export interface MailSettings extends AddressBook {
  host: string;
  port: number;
  /** `tls` is from the first byte on. The others say whether STARTTLS is used. */
  encryption: "tls" | "required" | "ifOffered" | "none";
  login?: { user: string; pass: string };
  from: string;
  team: string[];
}

export interface NoticeSettings {
  mail?: MailSettings;
  webhook?: string;
  comments: boolean;
  culpritWaitMs: number;
  workersWaitMs: number;
}

type Environment = Record<string, string | undefined>;

export function noticeSettings(options: NoticeOptions, environment: Environment): NoticeSettings {
  const { commentOnCulprits = false, culpritWait = 900, workersWait = 300 } = options;
  return {
    mail: mailSettings(options, environment),
    webhook: webhookOf(environment.FARM_NOTICE_WEBHOOK?.trim(), options.plaintext),
    comments: commentOnCulprits,
    culpritWaitMs: culpritWait * 1000,
    workersWaitMs: workersWait * 1000,
  };
}

function webhookOf(given: string | undefined, plaintext = false): string | undefined {
  if (!given) return undefined;
  if (!/^https?:\/\//.test(given) || !URL.canParse(given))
    throw new UsageError("FARM_NOTICE_WEBHOOK must be an http or https URL.");
  const { protocol, hostname } = new URL(given);
  if (protocol === "https:" || isLoopback(hostname) || plaintext) return given;
  throw new UsageError(
    "FARM_NOTICE_WEBHOOK is a secret, and http would send it unencrypted; use https, or pass --plaintext.",
  );
}

function mailSettings(options: NoticeOptions, environment: Environment): MailSettings | undefined {
  const { smtp, mailFrom, mailTo, mailDomains, mailHandles, mailAlias } = options;
  if (smtp === undefined) {
    if (!(mailFrom ?? mailTo ?? mailDomains ?? mailHandles ?? mailAlias)) return undefined;
    throw new UsageError("The --mail flags need a mail server; name one with --smtp.");
  }
  if (mailFrom === undefined)
    throw new UsageError("--smtp needs --mail-from, the address that notices come from.");
  const login = loginOf(environment);
  return {
    ...serverOf(smtp, login !== undefined, options.plaintext),
    login,
    from: address("--mail-from", mailFrom),
    team: (mailTo ?? []).map((each) => address("--mail-to", each)),
    domains: mailDomains?.map((each) => domain("--mail-domains", each)),
    handlesDomain: mailHandles === undefined ? undefined : domain("--mail-handles", mailHandles),
    aliases: (mailAlias ?? []).map(aliasOf),
  };
}

function serverOf(
  smtp: string,
  hasLogin: boolean,
  plaintext = false,
): Pick<MailSettings, "host" | "port" | "encryption"> {
  if (smtp.includes("@"))
    throw new UsageError(
      "--smtp takes no login, since `ps` would show it; set FARM_SMTP_USER and FARM_SMTP_PASSWORD.",
    );
  if (!/^smtps?:\/\/[^/?#]+\/?$/.test(smtp) || !URL.canParse(smtp))
    throw new UsageError("--smtp takes smtp://HOST[:PORT] or smtps://HOST[:PORT].");
  const url = new URL(smtp);
  const host = url.hostname.replace(/^\[|\]$/g, "");
  if (url.protocol === "smtps:") return { host, port: Number(url.port || 465), encryption: "tls" };
  const port = Number(url.port || 587);
  if (!isLoopback(host) && !plaintext) return { host, port, encryption: "required" };
  // A mail server on the same machine usually has a certificate that nobody signed.
  return { host, port, encryption: isLoopback(host) && !hasLogin ? "none" : "ifOffered" };
}

function loginOf({ FARM_SMTP_USER: user, FARM_SMTP_PASSWORD: pass }: Environment) {
  if (user && pass) return { user, pass };
  if (!user && !pass) return undefined;
  throw new UsageError("Set both FARM_SMTP_USER and FARM_SMTP_PASSWORD, or neither.");
}

function aliasOf(text: string): AddressBook["aliases"][number] {
  const [, name, target] = /^(\S*@[^\s=]+)=(.+)$/.exec(text) ?? [];
  if (name && target) return { name, address: address("--mail-alias", target) };
  throw new UsageError(`--mail-alias takes @HANDLE=ADDRESS or ADDRESS=ADDRESS, not "${text}".`);
}

function address(flag: string, text: string): string {
  if (isAddress(text)) return text;
  throw new UsageError(`${flag} takes a bare address, such as ana@example.com, not "${text}".`);
}

function domain(flag: string, text: string): string {
  if (isDomain(text)) return text.toLowerCase();
  throw new UsageError(`${flag} takes a domain, such as example.com, not "${text}".`);
}
