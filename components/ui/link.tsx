import NextLink from 'next/link';
import type { ComponentProps } from 'react';

/** Every page here is rendered on demand, so a prefetch gains nothing, and Next.js would repeat it after each render. */
export function Link(props: ComponentProps<typeof NextLink>) {
  return <NextLink prefetch={false} {...props} />;
}
