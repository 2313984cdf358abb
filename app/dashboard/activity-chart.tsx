import { counted } from '@/components/ui/counted';
import type { Day } from './spans';

const series = [
  { key: 'comments', label: 'Comments', colour: 'bg-edge' },
  { key: 'posts', label: 'Posts', colour: 'bg-accent' },
] as const;

/** With more bars than this, their totals would overlap, so only the highest has one. */
const MAX_LABELLED_BARS = 7;

/** A stacked bar for each day. */
export function ActivityChart({ days }: { days: Day[] }) {
  const most = Math.max(1, ...days.map(({ posts, comments }) => posts + comments));
  const isCrowded = days.length > MAX_LABELLED_BARS;
  const highest = days.findLast(({ posts, comments }) => posts + comments === most);
  return (
    <div className="text-xs text-muted">
      <ol
        aria-label="Posts and comments by day"
        className={`flex h-44 items-end border-b border-line pt-5 ${isCrowded ? 'gap-px sm:gap-0.5' : 'gap-1 sm:gap-2'}`}
      >
        {days.map((day) => {
          const total = day.posts + day.comments;
          const text = `${day.day}: ${counted(day.posts, 'post')}, ${counted(day.comments, 'comment')}`;
          return (
            <li
              key={day.day}
              title={text}
              style={{ height: `${(total / most) * 100}%` }}
              className="relative min-w-0 flex-1"
            >
              <span className="sr-only">{text}</span>
              <span aria-hidden className="absolute inset-x-0 -top-5 flex justify-center tabular-nums">
                {total > 0 && (!isCrowded || day === highest) && total}
              </span>
              <span aria-hidden className="flex h-full flex-col overflow-hidden rounded-t">
                {series.map(({ key, colour }) => (
                  <span key={key} style={{ flexGrow: day[key] }} className={colour} />
                ))}
              </span>
            </li>
          );
        })}
      </ol>
      <div aria-hidden className="mt-2 flex items-center justify-between gap-2">
        <span>{days[0]?.day}</span>
        <span className="flex gap-4">
          {series.toReversed().map(({ label, colour }) => (
            <span key={label} className="flex items-center gap-1.5">
              <span className={`size-2.5 rounded-xs ${colour}`} />
              {label}
            </span>
          ))}
        </span>
        <span>{days.at(-1)?.day}</span>
      </div>
    </div>
  );
}
