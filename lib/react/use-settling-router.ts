'use client';

import { useRouter } from 'next/navigation.js';
import { startTransition, useEffect, useMemo, useState } from 'react';

/** Next.js's `refresh` and `replace`, each resolving once its result is on screen. */
export function useSettlingRouter() {
  const router = useRouter();
  const [landed, setLanded] = useState<(() => void)[]>([]);
  useEffect(() => landed.forEach((resolve) => resolve()), [landed]);

  return useMemo(() => {
    const waiting = new Set<() => void>();
    const settling = (change: () => void) =>
      new Promise<void>((resolve) => {
        const land = () => {
          waiting.delete(land);
          resolve();
        };
        waiting.add(land);
        // State set in the router's transition commits together with the new page.
        startTransition(() => {
          change();
          setLanded([...waiting]);
        });
      });
    return {
      refresh: () => settling(() => router.refresh()),
      replace: (href: string) => settling(() => router.replace(href)),
    };
  }, [router]);
}
