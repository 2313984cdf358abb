import type { ReactNode } from 'react';
import type { PostView } from '../resource';
import { Button, ButtonLink } from '@/components/ui/button';
import { Card } from '@/components/ui/card';
import { Notice } from '@/components/ui/notice';
import type { Text } from '@/components/unsaved/storage';
import { Differences } from './differences';

interface Props {
  mine: Text;
  saved: PostView;
  onTakeSaved: () => void;
}

const bringIntoView = (element: HTMLElement | null) => element?.scrollIntoView({ block: 'nearest' });

export function Conflict({ mine, saved, onTakeSaved }: Props) {
  return (
    <div ref={bringIntoView} className="grid gap-3 sm:grid-cols-2">
      <Notice tone="warning" role="alert" className="col-span-full">
        A newer version was saved while you were writing. Choose one, or merge them in the fields above and
        keep yours.
      </Notice>
      <Version label="Your version" text={mine} other={saved}>
        <Button name="overwrite" value={saved.revision}>
          Keep mine
        </Button>
      </Version>
      <Version label="The newer version" text={saved} other={mine}>
        <ButtonLink
          href={`/posts/${saved.id}/edit`}
          onNavigate={(event) => {
            event.preventDefault();
            onTakeSaved();
          }}
        >
          Use the newer version
        </ButtonLink>
      </Version>
    </div>
  );
}

interface VersionProps {
  label: string;
  text: Text;
  other: Text;
  children: ReactNode;
}

function Version({ label, text, other, children }: VersionProps) {
  return (
    <Card role="group" aria-label={label} className="flex min-w-0 flex-col gap-2 wrap-anywhere">
      <h2 className="text-sm font-medium text-muted">{label}</h2>
      <p dir="auto" className="font-serif text-lg font-semibold">
        <Differences text={text.title} other={other.title} />
      </p>
      <p dir="auto" tabIndex={0} className="mb-2 max-h-64 grow overflow-auto text-sm whitespace-pre-wrap">
        <Differences text={text.body} other={other.body} />
      </p>
      {children}
    </Card>
  );
}
