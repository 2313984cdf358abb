import { desc, eq } from 'drizzle-orm';
import { notFound } from 'next/navigation';
import { DoorCard } from './components/door-card';
import { LightsCard } from './components/lights-card';
import { NotificationsCard } from './components/notifications-card';
import { PageHeading } from '@/components/ui/page-heading';
import { db } from '../db';
import { pubsub } from '../pubsub';
import { Door, DoorNotification, FRONT, Lights, NOTIFICATIONS_SHOWN } from './resources';
import * as tables from './schema';

export const metadata = { title: 'Door' };

const findDoor = async () => (await db.select().from(tables.doors).where(eq(tables.doors.id, FRONT)))[0];

const findLights = async () => (await db.select().from(tables.lights).where(eq(tables.lights.id, FRONT)))[0];

const latestNotifications = () =>
  db.select().from(tables.notifications).orderBy(desc(tables.notifications.id)).limit(NOTIFICATIONS_SHOWN);

export default async function DoorPage() {
  const [door, lights, notifications] = await Promise.all([
    pubsub.live(Door, findDoor),
    pubsub.live(Lights, findLights),
    pubsub.liveList(DoorNotification, 'all', latestNotifications),
  ]);
  if (!door || !lights) notFound();

  return (
    <>
      <PageHeading
        title="Door"
        description="The door only broadcasts, and two subscribers on the server react. Break the lights and use the door to see them fall behind, then mend them. The hardware is simulated."
      />
      <div className="grid gap-4 md:grid-cols-3 lg:grid-cols-[1fr_1fr_1.25fr]">
        <DoorCard door={door} />
        <LightsCard door={door} lights={lights} />
        <NotificationsCard notifications={notifications} />
      </div>
    </>
  );
}
