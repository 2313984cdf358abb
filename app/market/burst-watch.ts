// The server tells the tab how its burst ended, unless the server stops first. The tab then says so itself.
import { toast } from 'sonner';

const LONGEST_BURST_MS = 8000;

let timer: ReturnType<typeof setTimeout> | undefined;

export function expectEndOfBurst() {
  clearTimeout(timer);
  timer = setTimeout(
    () => toast.error('No word has come of the burst, so it may have stopped early.'),
    LONGEST_BURST_MS,
  );
}

/** Both of the flashes in burst.ts start this way. */
export function noteFlash(text: string) {
  if (text.startsWith('The burst')) clearTimeout(timer);
}
