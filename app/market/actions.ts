'use server';

import { after } from 'next/server';
import { z } from 'zod';
import { db } from '../db';
import { formAction } from '../forms/form-action';
import { requestKey } from '../forms/request-key';
import { Refusal } from '@/components/forms/result';
import { pubsub } from '../pubsub';
import { finishBurst } from './burst';
import { type Commodity, commodityIds, type Scale, scaleIds } from './catalog';
import { orderSchema } from './order';
import { history, round } from './simulate';
import { recordTrades } from './trades';

const tabIdSchema = z
  .string()
  .regex(/^[\w-]{1,64}$/)
  .nullable();

export const placeOrder = formAction(orderSchema.extend({ requestKey }), async ({ price, ...trade }) => {
  const result = await recordTrades({ db, pubsub }, 'player', [
    { ...trade, money: trade.quantity * price, at: new Date() },
  ]);
  if (!result.ok) throw new Refusal(result.error);
});

/** The burst outlasts this reply, so its outcome goes to the tab that asked, on that tab's own channel. */
export async function simulateBurst(tabId: string | null) {
  const asker = tabIdSchema.parse(tabId);
  const first = await recordTrades({ db, pubsub }, 'simulated', round(Date.now()));
  if (first.ok) after(() => finishBurst({ db, pubsub }, asker));
  return first;
}

export async function simulateHistory(commodity: Commodity, scale: Scale) {
  const trades = history(z.enum(commodityIds).parse(commodity), z.enum(scaleIds).parse(scale), Date.now());
  return recordTrades({ db, pubsub }, 'simulated', trades);
}
