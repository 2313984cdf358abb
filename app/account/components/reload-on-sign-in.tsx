'use client';

import { useEffect, useState } from 'react';
import { reloadWithoutAsking } from '@/components/unsaved/guard';
import { useUser } from './current-user';

/** What was not found may belong to whoever signs in next, and no refresh clears Next.js's not-found page. */
export function ReloadOnSignIn() {
  const id = useUser()?.id;
  const [first] = useState(id);
  useEffect(() => {
    if (id && id !== first) reloadWithoutAsking();
  }, [id, first]);
  return null;
}
