'use client';

import { useRouter } from 'next/navigation';
import { use, useEffect } from 'react';
import { PubSubInspector, PubSubProvider, usePubSubStatus } from 'tidings/react';
import { Invoice } from './invoice';
import { Item, step } from './item';

function Handles() {
  const router = useRouter();
  const { tabId, outdated, reason } = usePubSubStatus();
  useEffect(() => void Object.assign(window, { router, tabId, outdated, reason }));
  return <input aria-label="Unsaved text" />;
}

/** A test can hold the page's hydration back, as slow scripts do. */
export function Hydration({ children }) {
  if (globalThis.hydration) use(globalThis.hydration);
  return children;
}

export function Shell({ children }) {
  if (globalThis.noProvider)
    return (
      <>
        <Handles />
        {children}
      </>
    );
  return (
    <PubSubProvider
      resources={[Item, Invoice]}
      onMessage={step('provider')}
      onFlash={({ level, text }) => (window.calls ??= []).push(`flash ${level} ${text}`)}
      onRender={() => globalThis.onRender?.()}
      {...globalThis.providerProps}
    >
      <Handles />
      {children}
      {process.env.NODE_ENV === 'development' && <PubSubInspector />}
    </PubSubProvider>
  );
}
