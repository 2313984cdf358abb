import { Alarm } from '../log/alarm.ts';
import type { Log } from '../log/entry.ts';
import type { Poller } from '../log/poller.ts';
import { type Page, readAfter } from '../log/read.ts';

const RETRY_MS = 250;
const IDLE_MS = 60_000;

export interface TailOptions {
  /** Where to start. Default: the head, at the first read. */
  position?: number;
  /** Runs whenever there may be work, never twice at once, and again if it throws. It calls `read`. */
  round(): Promise<void>;
  onError(error: unknown): void;
}

/** Follows the end of the log, reading each entry once and in order. */
export class Tail {
  position?: number;
  #alarm = new Alarm();
  #stopped = false;
  #running: Promise<void>;
  #stopListening: () => void;

  constructor(
    private readonly log: Log,
    private readonly poller: Poller,
    private readonly options: TailOptions,
  ) {
    this.position = options.position;
    this.#stopListening = poller.listen({
      wake: (head) => (head === undefined || head !== this.position) && this.wake(),
    });
    this.#running = this.#run();
  }

  wake(): void {
    this.#alarm.ring();
  }

  /** `lost` says that the log was restored, reset or trimmed past this reader, which now stands at its head. */
  async read(): Promise<Page & { lost: boolean; head: number }> {
    const lost = this.position !== undefined;
    const page = this.position === undefined ? undefined : await readAfter(this.log, this.position);
    if (!page) {
      this.position = (await this.poller.sequence(this.position)).head;
      return { entries: [], more: false, lost, head: this.position };
    }
    this.position = page.entries.at(-1)?.position ?? this.position!;
    if (page.more) this.wake();
    return { ...page, lost: false, head: this.position };
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    this.#stopListening();
    this.wake();
    await this.#running;
  }

  async #run(): Promise<void> {
    let pause = IDLE_MS;
    for (;;) {
      await this.#alarm.sleep(pause);
      if (this.#stopped) return;
      try {
        await this.options.round();
        pause = IDLE_MS;
      } catch (error) {
        if (!this.#stopped) this.options.onError(error);
        pause = RETRY_MS;
      }
    }
  }
}
