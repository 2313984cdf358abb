import { z } from 'zod';
import { commodityIds } from './catalog';

const MOST = 10_000;

/** Reads a typed amount as whole hundredths, with no float arithmetic on the fraction. */
function hundredths(name: string, example: string, tooFine: string) {
  return z.string(`Enter a ${name}.`).transform((typed, context) => {
    const refuse = (message: string) => {
      context.addIssue(message);
      return z.NEVER;
    };
    if (typed.length > 40) return refuse(`The ${name} can be at most 40 characters long.`);
    const text = typed.normalize('NFKC').trim();
    if (text === '') return refuse(`Enter a ${name}.`);

    const match = /^([+−-]?)(\d*)(?:[.,](\d*))?$/.exec(text);
    const [, sign = '', whole = '', fraction = ''] = match ?? [];
    if (whole + fraction === '') return refuse(`The ${name} must be a number, such as ${example}.`);
    // 1,000 is one to some and a thousand to others, so it is refused rather than guessed at.
    if (fraction.length > 2) return refuse(tooFine);

    const amount = Number(whole + fraction.padEnd(2, '0'));
    if (amount === 0 || (sign !== '' && sign !== '+')) return refuse(`The ${name} must be more than zero.`);
    return amount > MOST * 100 ? refuse(`The ${name} can be at most ${MOST}.`) : amount;
  });
}

const notWhole = 'The quantity must be a whole number, with no thousands separator.';

/** What the trade form sends. The price comes out in cents. */
export const orderSchema = z.object({
  commodity: z.enum(commodityIds, 'Choose one of the listed resources.'),
  side: z.enum(['buy', 'sell'], 'Choose to buy or to sell.'),
  quantity: hundredths('quantity', '10', notWhole)
    .transform((amount) => amount / 100)
    .refine(Number.isInteger, notWhole),
  price: hundredths('price', '1.50', 'The price can have at most two decimals, and no thousands separator.'),
});
