/**
 * A connection whose messages to the browser are the lines of a streamed response.
 *
 * The stream has no buffer of its own: lines wait here until the server pulls them, and count as sent only then. That is
 * how the peer learns that a browser is reading too slowly.
 */
import type { Packet } from './packets.ts';
import { CLOSE_GRACE_MS, type Connection } from './peer.ts';

const encoder = new TextEncoder();
/** An empty line, by which the browser tells a quiet stream from a dead one. */
const HEARTBEAT = encoder.encode('\n');

export class StreamConnection implements Connection {
  readonly body: ReadableStream<Uint8Array>;
  #unreadLines: Uint8Array[] = [];
  #sentCallbacks: (() => void)[] = [];
  /** Set while the stream's reader is waiting for a line. */
  #wakeReader?: () => void;
  #closed = false;
  readonly #heartbeat: NodeJS.Timeout;

  constructor(
    heartbeatMs: number,
    private readonly onClosed: () => void,
  ) {
    this.#heartbeat = setInterval(() => {
      if (this.#unreadLines.length === 0) this.#push(HEARTBEAT);
    }, heartbeatMs).unref();
    this.body = new ReadableStream(
      { pull: (controller) => this.#pull(controller), cancel: () => this.close() },
      { highWaterMark: 0 },
    );
  }

  write(packet: Packet, onSent?: () => void): void {
    if (onSent) this.#sentCallbacks.push(onSent);
    packet.framed ??= encoder.encode(`${packet.text}\n`);
    this.#push(packet.framed as Uint8Array);
  }

  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    clearInterval(this.#heartbeat);
    // A client that never reads must not keep its lines in memory. It gets a replay when it reconnects.
    setTimeout(() => {
      this.#unreadLines = [];
    }, CLOSE_GRACE_MS).unref();
    this.#wakeReader?.();
    // The relay is told later, since it may be in the middle of sending to all its peers.
    queueMicrotask(this.onClosed);
  }

  #push(line: Uint8Array): void {
    if (this.#closed) return;
    this.#unreadLines.push(line);
    this.#wakeReader?.();
  }

  async #pull(controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> {
    if (this.#unreadLines.length === 0 && !this.#closed) {
      await new Promise<void>((resolve) => {
        this.#wakeReader = resolve;
      });
    }
    this.#wakeReader = undefined;
    // Only closing wakes the reader without a line.
    if (this.#unreadLines.length === 0) return controller.close();
    controller.enqueue(Buffer.concat(this.#unreadLines.splice(0)));
    for (const onSent of this.#sentCallbacks.splice(0)) onSent();
  }
}
