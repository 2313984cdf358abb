import { type SubmitEvent, useState } from 'react';
import { z } from 'zod';
import { placeOrder } from '../actions';
import { commodities, type Commodity } from '../catalog';
import { type Order, orderSchema } from '../order';
import { Button } from '@/components/ui/button';
import { Card } from '@/components/ui/card';
import { Field } from '@/components/ui/field';
import { Notice } from '@/components/ui/notice';
import { useAction } from '@/components/ui/use-action';
import { useHydrated } from '@/components/ui/use-hydrated';
import { formatPrice } from './format';

export function TradeForm({ commodity }: { commodity: Commodity }) {
  const [errors, setErrors] = useState<{ quantity?: string[]; price?: string[] }>({});
  const place = useAction(placeOrder);
  const disabled = !useHydrated();
  const { name, usualPrice } = commodities[commodity];

  function submit(event: SubmitEvent<HTMLFormElement>) {
    event.preventDefault();
    if (place.pending) return;
    const form = event.currentTarget;
    const order = { commodity, ...Object.fromEntries(new FormData(form, event.nativeEvent.submitter)) };

    // The action checks again with the same schema; this check puts each refusal at its field.
    const { error } = orderSchema.safeParse(order);
    setErrors(error ? z.flattenError(error).fieldErrors : {});
    if (error) form.querySelector<HTMLElement>(`[name=${String(error.issues[0]?.path[0])}]`)?.focus();
    else place.run(order as Order);
  }

  return (
    <Card>
      <form
        onSubmit={submit}
        aria-label="Trade"
        aria-busy={place.pending}
        className="grid grid-cols-2 items-start gap-3"
      >
        <h2 className="col-span-2 font-semibold">Trade {name.toLowerCase()}</h2>
        <Field
          label="Quantity"
          name="quantity"
          inputMode="numeric"
          autoComplete="off"
          placeholder="e.g. 10"
          error={errors.quantity?.[0]}
        />
        <Field
          label="Price each"
          name="price"
          inputMode="decimal"
          autoComplete="off"
          placeholder={`e.g. ${formatPrice(usualPrice)}`}
          error={errors.price?.[0]}
        />
        <Button name="side" value="buy" variant="primary" disabled={disabled}>
          Buy
        </Button>
        <Button name="side" value="sell" disabled={disabled}>
          Sell
        </Button>
        <Notice tone="danger" className="col-span-2">
          {place.error}
        </Notice>
      </form>
    </Card>
  );
}
