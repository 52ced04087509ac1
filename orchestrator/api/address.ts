// Where the servers listen, and whether they encrypt.

import { createSecureContext } from "node:tls";
import { type Address, formatAddress } from "../../shared/access/address.ts";
import { isLoopback, readPem } from "../../shared/access/security.ts";
import { FarmError, messageOf, UsageError } from "../../shared/errors/errors.ts";

export interface Listening {
  /** The address has the port that the server really got. */
  address: string;
  close(): Promise<void>;
}

export function cannotListen(address: Address, flag: string, error: unknown): FarmError {
  const cause = /\bE[A-Z]{4,}\b/.exec(messageOf(error))?.[0] ?? messageOf(error);
  return new FarmError(
    `Cannot listen on ${formatAddress(address)} (${cause}); choose another with ${flag}.`,
  );
}

export interface Exposure {
  listen: Address;
  http: Address;
  tlsCert?: string;
  tlsKey?: string;
  plaintext?: boolean;
}

export interface Tls {
  cert: Buffer;
  key: Buffer;
}

/** Refuses to let tokens cross a network unencrypted, unless that is asked for. */
export function tlsFor(
  { tlsCert, tlsKey, plaintext }: Partial<Exposure>,
  addresses: Address[],
): Tls | undefined {
  if (tlsCert !== undefined && tlsKey !== undefined) {
    const tls = { cert: readPem(tlsCert), key: readPem(tlsKey) };
    try {
      createSecureContext(tls);
    } catch (error) {
      throw new UsageError(
        `${tlsCert} and ${tlsKey} are not a certificate and its key: ${messageOf(error)}.`,
      );
    }
    return tls;
  }
  if (tlsCert !== undefined || tlsKey !== undefined)
    throw new UsageError("--tls-cert and --tls-key go together.");
  const exposed = addresses.find(({ host }) => !isLoopback(host));
  if (!exposed || plaintext) return undefined;
  throw new UsageError(
    `Listening on ${formatAddress(exposed)} needs --tls-cert and --tls-key, or --plaintext.`,
  );
}
