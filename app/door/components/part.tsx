import type { ReactNode } from 'react';
import { Card } from '@/components/ui/card';

export function Part({ title, caption, children }: { title: string; caption: string; children: ReactNode }) {
  return (
    <Card role="region" aria-label={title} className="flex flex-col gap-4">
      <div>
        <h2 className="font-semibold">{title}</h2>
        <p className="text-sm text-muted">{caption}</p>
      </div>
      {children}
    </Card>
  );
}
