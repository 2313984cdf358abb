import { useRef, useState } from 'react';

const DOUBLE_CLICK_MS = 350;

/**
 * A quick server answers between the two clicks of a double click. The second would then buy again, or land on the button
 * that undoes the first. So a control stays held for a moment after each press.
 */
export function useDoubleClickGuard() {
  const [isHeld, setHeld] = useState(false);
  const timer = useRef<ReturnType<typeof setTimeout>>(undefined);
  function release() {
    clearTimeout(timer.current);
    setHeld(false);
  }
  function hold() {
    setHeld(true);
    timer.current = setTimeout(release, DOUBLE_CLICK_MS);
  }
  return { isHeld, hold, release };
}
