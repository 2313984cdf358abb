import { placeOrder } from '../actions';
import { commodities, type Commodity } from '../catalog';
import { useFormAction } from '@/components/forms/use-form-action';
import { Button } from '@/components/ui/button';
import { Card } from '@/components/ui/card';
import { Field } from '@/components/ui/field';
import { Notice } from '@/components/ui/notice';
import { formatPrice } from './format';

export function TradeForm({ commodity }: { commodity: Commodity }) {
  const form = useFormAction(placeOrder, { subject: commodity });
  const { name, usualPrice } = commodities[commodity];
  return (
    <Card>
      <form {...form.props} aria-label="Trade" className="grid grid-cols-2 items-start gap-3">
        <input type="hidden" name="commodity" value={commodity} />
        <h2 className="col-span-2 font-semibold">Trade {name.toLowerCase()}</h2>
        <Field
          label="Quantity"
          name="quantity"
          inputMode="numeric"
          autoComplete="off"
          placeholder="e.g. 10"
          defaultValue={form.values.quantity}
          error={form.errors.quantity}
        />
        <Field
          label="Price each"
          name="price"
          inputMode="decimal"
          autoComplete="off"
          placeholder={`e.g. ${formatPrice(usualPrice)}`}
          defaultValue={form.values.price}
          error={form.errors.price}
        />
        <Button name="side" value="buy" variant="primary" aria-disabled={form.pending}>
          Buy
        </Button>
        <Button name="side" value="sell" aria-disabled={form.pending}>
          Sell
        </Button>
        <Notice tone="danger" className="col-span-2">
          {form.errorBeside('quantity', 'price')}
        </Notice>
      </form>
    </Card>
  );
}
