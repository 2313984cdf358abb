import { useState, useTransition } from 'react';
import type { Result } from './result';
import { useDoubleClickGuard } from './use-double-click-guard';
import { useWhenLiveAgain } from './use-when-live-again';

interface Options<Value> {
  initial?: Result<Value> | null;
  /** What the request is about, such as a commodity. Its result is dropped when this changes. */
  subject?: string;
}

/** Sends one request at a time for a form or a button, and keeps the result for as long as it is true. */
export function useRequest<Value>({ initial = null, subject }: Options<Value> = {}) {
  const [result, setResult] = useState(initial);
  const [isSending, startTransition] = useTransition();
  const guard = useDoubleClickGuard();
  const isBusy = isSending || guard.isHeld;

  const [resultSubject, setResultSubject] = useState(subject);
  if (subject !== resultSubject) {
    setResultSubject(subject);
    setResult(null);
  }
  useWhenLiveAgain(() => setResult((last) => (last?.ok === false && last.isOutage ? null : last)));

  function send(request: () => Promise<Result<Value>>) {
    if (isBusy) return;
    guard.hold();
    startTransition(async () => {
      const answer = await request();
      // Together with the end of `isSending`, or a button that comes with the answer would ignore a quick press.
      startTransition(() => {
        setResult(answer);
        if (!answer.ok) guard.release();
      });
    });
  }

  return { send, result: isSending ? null : result, setResult, isBusy, isDoubleClick: guard.isHeld };
}
