'use client';

import type { LiveList } from 'tidings';
import { usePubSubList } from 'tidings/react';
import { NOTIFICATIONS_SHOWN, type NotificationView } from '../resources';
import { EmptyState } from '@/components/ui/empty-state';
import { RecentTime } from '@/components/ui/recent-time';
import { Part } from './part';

const newestFirst = (a: NotificationView, b: NotificationView) => b.id - a.id;

export function NotificationsCard(props: { notifications: LiveList<NotificationView> }) {
  const notifications = usePubSubList(props.notifications, { sort: newestFirst, limit: NOTIFICATIONS_SHOWN });

  return (
    <Part title="Notifications" caption="Subscribe, and record a message.">
      <div className="md:min-h-74">
        {notifications.length === 0 && <EmptyState title="Nothing yet">Lock the door to get one.</EmptyState>}
        <ol className="divide-y divide-line text-sm">
          {notifications.map(({ id, text, at }) => (
            <li key={id} className="flex flex-wrap justify-between gap-x-3 py-2 md:max-lg:flex-col">
              <span>{text}</span>
              <RecentTime date={at} />
            </li>
          ))}
        </ol>
      </div>
    </Part>
  );
}
