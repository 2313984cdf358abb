import { Search } from 'lucide-react';
import Form from 'next/form';
import { limits } from '@/components/forms/limits';
import { Button } from '@/components/ui/button';

export function SearchForm({ search }: { search: string }) {
  return (
    <Form action="/posts" prefetch={false} role="search" className="flex gap-2">
      <input
        key={search}
        type="search"
        name="q"
        dir="auto"
        aria-label="Search posts"
        placeholder="Title, text or author"
        defaultValue={search}
        maxLength={limits.search}
        className="min-w-0 grow rounded-lg border border-edge bg-surface px-3 py-2 placeholder:text-muted focus-visible:outline-offset-0"
      />
      <Button>
        <Search aria-hidden /> Search
      </Button>
    </Form>
  );
}
