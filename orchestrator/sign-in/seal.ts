// Encrypts what must come back unread and unaltered: the provider's tokens, and a sign-in that is under way.

import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";

const [cipherName, ivBytes, tagBytes] = ["aes-256-gcm", 12, 16] as const;

export class Seal<Value> {
  private readonly key: Buffer;

  /** What was sealed for one `purpose` does not open for another. */
  constructor(secret: string, salt: string, purpose: string) {
    this.key = Buffer.from(hkdfSync("sha256", secret, salt, purpose, 32));
  }

  close(value: Value): string {
    const iv = randomBytes(ivBytes);
    const cipher = createCipheriv(cipherName, this.key, iv);
    const body = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()]);
    return Buffer.concat([iv, cipher.getAuthTag(), body]).toString("base64url");
  }

  /** Gives undefined for anything that this key did not seal. */
  open(sealed = ""): Value | undefined {
    const bytes = Buffer.from(sealed, "base64url");
    try {
      const decipher = createDecipheriv(cipherName, this.key, bytes.subarray(0, ivBytes), {
        authTagLength: tagBytes,
      }).setAuthTag(bytes.subarray(ivBytes, ivBytes + tagBytes));
      const body = decipher.update(bytes.subarray(ivBytes + tagBytes));
      return JSON.parse(Buffer.concat([body, decipher.final()]).toString());
    } catch {
      return undefined;
    }
  }
}
