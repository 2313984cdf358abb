/**
 * The sealed, that is encrypted, parts of a ticket. A signature stops the holder from changing a ticket, but not from
 * reading it. Dependencies name the app's tables and key values, and a session's id may be a secret, so those are
 * encrypted as well.
 *
 * A ticket has up to two sealed parts: `Secrets` in the claim `sealed`, and `Tracked` in the claim `tracked`. Each is
 * base64url of a nonce, the AES-256-GCM ciphertext and its authentication tag.
 *
 * Tickets outlive a deployment, and the relay may run another version than the app. The names of the fields below are
 * therefore a stored format (docs/protocol.md), and must not change.
 */
import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Dependency } from '../dependencies/dependencies.ts';

/**
 * A dependency as a ticket holds it. One with `guardsFrom` is a guard: a live page's dependency, copied into a ticket
 * that the page issued. A change to it may have taken away the viewer's access, so the relay holds back that ticket's
 * events until the page has rendered again.
 */
export type Guard = Dependency & {
  /**
   * The `Tracked.id` of the guarding render, if its queries are tracked. What such a render reads is not known until
   * it ends, so its guard is on every table. The relay narrows the guard once it is shown the render's own ticket.
   */
  page?: string;
};

/** The contents of the claim `sealed`. */
export interface Secrets {
  /** The ticket's own dependencies, and its guards. */
  depends?: Guard[];
  /** The viewer's session, and when it was last known to be active, in milliseconds since 1970. */
  session?: { name: string; seenAt: number };
  /** The live page's name, for warnings. */
  page?: string;
  /** A development server issued the ticket, so the relay may tell the browser's inspector what changed. */
  explain?: true;
}

/**
 * The contents of the claim `tracked`: what a tracked page read. An older relay ignores this claim. It goes by
 * `Secrets.depends`, which for such a page is every table, so it renders the page too often and never too seldom.
 */
export interface Tracked {
  /** Replaces `Secrets.depends`. */
  depends: Dependency[];
  /**
   * The render's id, by which guards refer to it. A ticket that is issued in mid-render has none, because a guard
   * that was narrowed to an unfinished list of reads could miss the page's access check.
   */
  id?: string;
  /**
   * A page may also show data that no tracked query read, so the relay's sweep renders it again (sweep.ts). 'always'
   * says that it is known to. 'after a write' says that it is not, and is named for what earlier relays then do.
   */
  sweep?: 'always' | 'after a write';
  /** The channels of the tables that the render itself wrote to. The relay slows the renders that these cause. */
  writes: string[];
  /** When the ticket was issued, in milliseconds since 1970. */
  madeAt: number;
  /** The id under which the issuing process remembers the queries, so that a relay in that process can check them. */
  check?: string;
}

const CIPHER = 'aes-256-gcm';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;
/** The plaintext is padded to a multiple of this, so that a ticket's length reveals little about its contents. */
const PADDING_BLOCK_BYTES = 64;

/**
 * An HMAC under the signing key, kept apart from the key's other uses by `purpose`. The signed text always has a
 * space and a ticket's payload never does, so no digest that a browser sees can serve as a ticket's signature.
 */
export function keyedDigest(purpose: string, text: string, secret: string): Buffer {
  return createHmac('sha256', secret).update(`${purpose} ${text}`).digest();
}

const encryptionKey = (secret: string) => keyedDigest('seal', '', secret);

function encrypt(plaintext: Buffer, secret: string): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, encryptionKey(secret), nonce);
  // Nothing has to strip the padding: `JSON.parse` ignores trailing spaces, and inflation stops at its stream's end.
  const paddedLength = Math.ceil(plaintext.length / PADDING_BLOCK_BYTES) * PADDING_BLOCK_BYTES;
  const padding = Buffer.alloc(paddedLength - plaintext.length, ' ');
  const ciphertext = [cipher.update(plaintext), cipher.update(padding), cipher.final()];
  return Buffer.concat([nonce, ...ciphertext, cipher.getAuthTag()]).toString('base64url');
}

function decrypt(sealed: string, secret: string): Buffer {
  const bytes = Buffer.from(sealed, 'base64url');
  const nonce = bytes.subarray(0, NONCE_BYTES);
  const ciphertext = bytes.subarray(NONCE_BYTES, -TAG_BYTES);
  const tag = bytes.subarray(-TAG_BYTES);
  const decipher = createDecipheriv(CIPHER, encryptionKey(secret), nonce);
  decipher.setAuthTag(tag);
  return Buffer.concat([decipher.update(ciphertext), decipher.final()]);
}

export function seal(secrets: Secrets, secret: string): string {
  return encrypt(Buffer.from(JSON.stringify(secrets)), secret);
}

/** Check the ticket's signature first: this throws on any text that was not sealed with `secret`. */
export function unseal(sealed: string, secret: string): Secrets {
  return JSON.parse(decrypt(sealed, secret).toString()) as Secrets;
}

/** A page may have read many tables, so this part is compressed before it is encrypted. */
export function sealTracked(tracked: Tracked, secret: string): string {
  return encrypt(deflateRawSync(JSON.stringify(tracked)), secret);
}

/** Check the ticket's signature first, as for `unseal`. */
export function unsealTracked(sealed: string, secret: string): Tracked {
  return JSON.parse(inflateRawSync(decrypt(sealed, secret)).toString()) as Tracked;
}
