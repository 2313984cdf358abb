// The transport to the route handler, `pubsub.routes`, for hosts that have no WebSockets. connect-to.ts loads this file
// on demand.
//
// One POST opens a stream, whose response carries the relay's messages, one on each line. The client's later messages go
// in further POSTs that name the stream. Two things go wrong in normal use: a host cuts a long response off, or a later
// POST reaches another server, which does not have the stream. Either way the stream is replaced, and the client follows
// everything again. That is reported as a swap, and only a stream that fails to open is reported as an outage.
//
//   waiting ──▶ gathering ──POST──▶ connecting ──heading──▶ streaming
//      ▲                                │                       │
//      └─────────── close(true) ────────┘                       │
//      └─────────── close(false) ───────────────────────────────┘

import { RENDER_HEADER } from '../../shared/protocol/progress.ts';
import { PROTOCOL, type StreamHeading, type StreamRequest } from '../../shared/protocol/protocol.ts';
import type { ServerMessage, Transport } from './connection.ts';
import { followPageLife } from './page-life.ts';

const REQUEST_TIMEOUT_MS = 10_000;
/** The time between two attempts to open a stream, before jitter. It doubles with each failure in a row. */
const SPACING_MS = 250;
const MAX_SPACING_MS = 5000;
/** The opening POST waits this long for the client's first messages, since a later POST may reach another server. */
const GATHER_MS = 10;
const MAX_REQUEST_CHARACTERS = 400_000;

type Outbox = StreamRequest['messages'];

/** One stream, from before its opening POST until it ends. */
interface Attempt {
  /** Aborts all of the attempt's requests, which ends the stream. */
  requests: AbortController;
  /** The id from the stream's heading. Undefined until the stream has opened. */
  streamId?: string;
  outbox: Outbox;
  isPosting: boolean;
  /** The stream counts as dead once it has been silent for this long. */
  maxSilenceMs: number;
}

const isStream = ({ headers }: Response) => headers.get('content-type')?.includes('ndjson');

/** Whether the viewer was refused, or redirected to something other than the route handler, such as a login page. */
function isTurnedAway(response: Response): boolean {
  if (response.redirected) return response.status !== 204 && !isStream(response);
  return response.status === 401 || response.status === 403;
}

/** Takes out as many of the first messages as fit in one request. The very first is taken whatever its size. */
function takeForRequest(outbox: Outbox): Outbox {
  let characters = 0;
  let count = 0;
  for (const message of outbox) {
    characters += JSON.stringify(message).length;
    if (characters > MAX_REQUEST_CHARACTERS && count > 0) break;
    count++;
  }
  return outbox.splice(0, count);
}

/** Calls `onLines` for each chunk of the body, with the lines that the chunk completes. There may be none. */
async function readLines(
  body: ReadableStream<Uint8Array<ArrayBuffer>>,
  onLines: (lines: string[]) => void,
): Promise<void> {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinishedLine = '';
  for (;;) {
    const chunk = await reader.read();
    if (chunk.done) return;
    const lines = chunk.value.split('\n');
    lines[0] = unfinishedLine + lines[0];
    unfinishedLine = lines.pop()!;
    onLines(lines);
  }
}

export function streamTransport(address: string): Transport {
  return (receive, signal) => {
    let url = address;
    /** Undefined between attempts. An attempt that is not the current one must pass nothing more to `receive`. */
    let current: Attempt | undefined;
    let openTimer: ReturnType<typeof setTimeout> | undefined;
    let silenceTimer: ReturnType<typeof setTimeout> | undefined;
    let failuresInARow = 0;

    async function post(attempt: Attempt): Promise<Response> {
      const messages = takeForRequest(attempt.outbox);
      const response = await fetch(url, {
        method: 'POST',
        headers: { 'content-type': 'application/json', [RENDER_HEADER]: '1' },
        body: JSON.stringify({ stream: attempt.streamId, messages }),
        signal: attempt.requests.signal,
      });
      if (attempt === current && isTurnedAway(response)) receive(['barred']);
      return response;
    }

    /** Posts the outbox to the open stream, one request at a time so that the messages keep their order. */
    async function flush(attempt: Attempt | undefined): Promise<void> {
      if (!attempt?.streamId || attempt.isPosting) return;
      attempt.isPosting = true;
      while (attempt.outbox.length > 0) {
        // A lost `done` is not worth a new stream, since the relay ends a turn by itself after a while.
        const mustArrive = attempt.outbox.some(([name]) => name !== 'done');
        const timeout = setTimeout(() => attempt.requests.abort(), REQUEST_TIMEOUT_MS);
        const response = await post(attempt).catch(() => undefined);
        clearTimeout(timeout);
        if (response?.status !== 204 && mustArrive) return attempt.requests.abort();
      }
      attempt.isPosting = false;
    }

    function restartSilenceTimer(attempt: Attempt): void {
      clearTimeout(silenceTimer);
      silenceTimer = setTimeout(() => attempt.requests.abort(), attempt.maxSilenceMs);
    }

    function handleLine(attempt: Attempt, line: string): void {
      // An empty line is a heartbeat.
      if (!line || attempt !== current) return;
      const message = JSON.parse(line) as ServerMessage | StreamHeading;
      if (message[0] === 'stream') {
        const [, streamId, heartbeatMs] = message;
        attempt.streamId = streamId;
        attempt.maxSilenceMs = heartbeatMs * 2;
        receive(['state', true]);
        void flush(attempt);
      } else if (message[0] !== 'hello') {
        // `open` has already said `hello` on the relay's behalf.
        receive(message);
      }
    }

    /** Sends the opening POST, and reads the stream until it ends. */
    async function readStream(attempt: Attempt): Promise<void> {
      attempt.requests.signal.throwIfAborted();
      restartSilenceTimer(attempt);
      const response = await post(attempt);
      if (!isStream(response)) return;
      // If this request was redirected, as to add a trailing slash, later requests go straight to the new address.
      url = response.url || url;
      await readLines(response.body!, (lines) => {
        for (const line of lines) handleLine(attempt, line);
        if (attempt === current) restartSilenceTimer(attempt);
      });
    }

    /** Runs one attempt from start to end, and schedules the next. */
    async function open(): Promise<void> {
      stop();
      const attempt: Attempt = {
        requests: new AbortController(),
        outbox: [],
        isPosting: false,
        maxSilenceMs: REQUEST_TIMEOUT_MS,
      };
      current = attempt;
      const startedAt = performance.now();
      // The client is told of the connection before there is one, so that its messages can go in the opening POST.
      // The route handler always speaks the present protocol, so its `hello` need not be awaited either.
      receive(['open']);
      receive(['hello', PROTOCOL]);
      await new Promise((resolve) => setTimeout(resolve, GATHER_MS));
      try {
        await readStream(attempt);
      } catch {
        // Whatever ended this stream, the next one goes on from where it stopped.
      }
      if (attempt !== current) return;

      stop();
      const hasFailed = !attempt.streamId;
      failuresInARow = hasFailed ? failuresInARow + 1 : 0;
      const jitter = 0.5 + Math.random();
      const spacingMs = Math.min(SPACING_MS * 2 ** failuresInARow, MAX_SPACING_MS) * jitter;
      // After a stream that worked, the spacing counts from its start, so a long stream is replaced at once.
      const elapsedMs = hasFailed ? 0 : performance.now() - startedAt;
      openTimer = setTimeout(startOpening, Math.max(0, spacingMs - elapsedMs));
      receive(['close', hasFailed]);
    }

    function startOpening(): void {
      void open();
    }

    function stop(): void {
      clearTimeout(openTimer);
      clearTimeout(silenceTimer);
      current?.requests.abort();
      current = undefined;
    }

    function suspend(): void {
      stop();
      receive(['close', true]);
    }

    function retry(): void {
      if (!current) startOpening();
    }

    signal.addEventListener('abort', stop);
    followPageLife({ suspend, resume: startOpening, retry }, signal);
    openTimer = setTimeout(startOpening);
    return (name, value) => {
      current?.outbox.push([name, value]);
      queueMicrotask(() => {
        void flush(current);
      });
    };
  };
}
