// When a connection is encrypted. Plaintext is for loopback, or for those who ask for it.

import fs from "node:fs";
import { systemCode, UsageError } from "../core/errors.ts";

export interface ClientSecurity {
  /** A PEM file of the authorities to trust, instead of the system's. */
  ca?: string;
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

export function securityFromEnvironment(plaintext?: boolean): ClientSecurity {
  return {
    ca: process.env.FARM_CA || undefined,
    plaintext: plaintext || process.env.FARM_PLAINTEXT === "1",
  };
}
