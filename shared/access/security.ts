// When a connection is encrypted. Plaintext is for loopback, or for those who ask for it.

import fs from "node:fs";
import { isIP } from "node:net";
import { systemCode, UsageError } from "../errors/errors.ts";

export interface ClientSecurity {
  /** A PEM file of the authorities to trust, instead of the system's. */
  ca?: string;
  /** Allows plaintext where the other end offers nothing better. */
  plaintext?: boolean;
}

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|\[?::1\]?)$/.test(host);
}

export function readPem(file: string): Buffer {
  let pem: Buffer;
  try {
    pem = fs.readFileSync(file);
  } catch (error) {
    throw new UsageError(`Cannot read ${file} (${systemCode(error)}).`);
  }
  if (!pem.includes("-----BEGIN ")) throw new UsageError(`${file} is not a PEM file.`);
  return pem;
}

/** Where Debian, Red Hat, SUSE, and Alpine and macOS keep their certificates. */
const systemBundles = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

/** The file's certificates, or else the system's and Node's. Node by itself knows only its own. */
export function trustedCertificates(file?: string): Buffer {
  if (file !== undefined) return readPem(file);
  const { SSL_CERT_FILE, NODE_EXTRA_CA_CERTS } = process.env;
  const found = [SSL_CERT_FILE || systemBundles.find(fs.existsSync), NODE_EXTRA_CA_CERTS];
  const bundles = found.flatMap((path) =>
    path && fs.existsSync(path) ? fs.readFileSync(path) : [],
  );
  return Buffer.from([...tls().rootCertificates, ...bundles].join("\n"));
}

/** The module is loaded late, since most commands need no TLS. */
const tls = (): typeof import("node:tls") => process.getBuiltinModule("node:tls");

/** The name for the handshake, by which hosted services tell their tenants apart. An IP address is no name. */
export function serverName(host: string): string | undefined {
  return isIP(host.replace(/^\[|\]$/g, "")) ? undefined : host;
}

/** Whether plaintext to this farm needs no flag. */
export function allowsPlaintextByDefault(address: string, { ca }: ClientSecurity): boolean {
  return isLoopback(address.replace(/:\d+$/, "")) && ca === undefined;
}

/** Whether a handshake gets as far as a certificate, good or not. Nothing else is sent. */
function speaksTls(address: string): Promise<boolean> {
  const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^:]+)):(\d{1,5})$/.exec(address) ?? [];
  const host = bracketed ?? plain;
  if (!host || Number(port) > 65_535) return Promise.resolve(false);
  return new Promise((resolve) => {
    const socket = tls().connect({
      host,
      port: Number(port),
      servername: serverName(host),
      ALPNProtocols: ["h2"],
      rejectUnauthorized: false,
      ca: [],
      timeout: 5000,
    });
    const answer = (speaks: boolean) => (): void => {
      socket.destroy();
      resolve(speaks);
    };
    socket.on("secureConnect", answer(true));
    for (const event of ["error", "timeout", "close"]) socket.on(event, answer(false));
  });
}

/** Settles `plaintext` for one farm: it is used where it is allowed, and the farm has no TLS. */
export async function securityFor(address: string, given: ClientSecurity): Promise<ClientSecurity> {
  const isAllowed = given.plaintext === true || allowsPlaintextByDefault(address, given);
  return { ...given, plaintext: isAllowed && !(await speaksTls(address)) };
}

export function securityFromEnvironment(plaintext?: boolean): ClientSecurity {
  return {
    ca: process.env.FARM_CA || undefined,
    plaintext: plaintext || process.env.FARM_PLAINTEXT === "1",
  };
}
