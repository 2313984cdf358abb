import { useDeferredValue, useState } from 'react';
import { limits } from '@/components/forms/limits';
import { lengthHint } from '@/components/forms/length-hint';
import { Markdown } from '../components/markdown';
import { Field, TextArea } from '@/components/ui/field';
import { useHydrated } from '@/components/ui/use-hydrated';
import type { Text } from '@/components/unsaved/storage';

interface Props {
  text: Text;
  errors: Record<string, string>;
  onEdit: (changes: Partial<Text>) => void;
}

export function PostFields({ text: { title = '', body }, errors, onEdit }: Props) {
  return (
    <>
      <Field
        label="Title"
        name="title"
        required
        autoComplete="off"
        className="font-serif text-xl"
        value={title}
        onChange={(event) => onEdit({ title: event.target.value })}
        hint={lengthHint(title, limits.title)}
        error={errors.title}
      />
      <TextArea
        label="Body"
        name="body"
        rows={12}
        value={body}
        onChange={(event) => onEdit({ body: event.target.value })}
        hint={lengthHint(body, limits.body) ?? 'Markdown works here.'}
        error={errors.body}
      />
      {useHydrated() && <Preview body={body} />}
    </>
  );
}

function Preview({ body }: { body: string }) {
  const [open, setOpen] = useState(false);
  const text = useDeferredValue(body.slice(0, limits.body * 2));
  return (
    <details onToggle={(event) => setOpen(event.currentTarget.open)} className="order-last min-w-0">
      <summary className="w-fit cursor-pointer text-sm font-medium text-muted">Preview</summary>
      <div className="mt-3">{open && <Markdown text={text} />}</div>
    </details>
  );
}
