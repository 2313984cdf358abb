// A question is a message whose answer the client waits for: `sync`, answered by `synced`, or `turn`, answered by `go`.
// Each is kept until it is answered and is asked again on every new connection, so its promise waits through an outage.
//
// A relay of protocol version 1 drops a client that sends `turn`, and every relay counts as version 1 until it has said
// `hello`. Until then a turn is sent as a `sync`, whose answer shows at least that the relay is up, and grants the turn.

type QuestionName = 'sync' | 'turn';

interface Question {
  name: QuestionName;
  resolve(): void;
  reject(error: unknown): void;
}

export class Questions {
  readonly #unanswered = new Map<number, Question>();

  constructor(
    private readonly send: (name: QuestionName, id: number) => void,
    /** The protocol version of the present connection. */
    private readonly protocol: () => number,
    private readonly closed: AbortSignal,
  ) {}

  /** Resolves when the relay has answered. Each `id` must be higher than the one before. */
  ask(name: QuestionName, id: number): Promise<void> {
    return new Promise((resolve, reject) => {
      this.closed.throwIfAborted();
      this.#unanswered.set(id, { name, resolve, reject });
      this.#sendQuestion(name, id);
    });
  }

  resendAll(): void {
    for (const [id, { name }] of this.#unanswered) this.#sendQuestion(name, id);
  }

  /** Once the relay has said `hello`, the turns that were sent as syncs are asked for as turns. */
  resendTurns(): void {
    for (const [id, { name }] of this.#unanswered) {
      if (name === 'turn') this.#sendQuestion(name, id);
    }
  }

  /** Of several syncs the relay may answer only the last, so `synced` answers the earlier ones too. */
  synced(lastId: number): void {
    const turnsAreSyncs = this.protocol() < 2;
    for (const [id, { name }] of this.#unanswered) {
      if (id <= lastId && (name === 'sync' || turnsAreSyncs)) this.#resolve(id);
    }
  }

  grantTurn(id: number): void {
    this.#resolve(id);
  }

  grantAllTurns(): void {
    for (const [id, { name }] of this.#unanswered) {
      if (name === 'turn') this.#resolve(id);
    }
  }

  rejectAll(error: unknown): void {
    for (const { reject } of this.#unanswered.values()) reject(error);
    this.#unanswered.clear();
  }

  #sendQuestion(name: QuestionName, id: number): void {
    this.send(this.protocol() > 1 ? name : 'sync', id);
  }

  #resolve(id: number): void {
    this.#unanswered.get(id)?.resolve();
    this.#unanswered.delete(id);
  }
}
