/**
 * A sleep that can be cut short, for a loop that works and then waits for more work. A ring that comes while the loop
 * is working is remembered, and ends the next sleep at once, so that no wake-up is lost. One loop may sleep on it.
 */
export class Alarm {
  #rung = false;
  #wake?: () => void;

  ring = (): void => {
    this.#rung = true;
    this.#wake?.();
  };

  /** Resolves to true if the alarm rang, and to false if the time ran out. */
  async sleep(ms: number): Promise<boolean> {
    if (!this.#rung) {
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, ms);
        this.#wake = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
    const rung = this.#rung;
    this.#rung = false;
    this.#wake = undefined;
    return rung;
  }
}
