import { constants, inflateRawSync } from 'node:zlib';

function inflated(bytes) {
  try {
    return inflateRawSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH }).toString('latin1');
  } catch {
    return '';
  }
}

/** All that a viewer could read in a ticket with no key: its claims, and each of those decoded and inflated, from any offset. */
export function readableIn(ticket) {
  const claims = Buffer.from(ticket.split('.')[0], 'base64url').toString();
  const parts = Object.values(JSON.parse(claims)).map((value) => Buffer.from(`${value}`, 'base64url'));
  const decoded = parts.flatMap((bytes) => [
    bytes.toString('latin1'),
    ...Array.from({ length: 33 }, (_, offset) => inflated(bytes.subarray(offset))),
  ]);
  return [claims, ...decoded].join('\n');
}
