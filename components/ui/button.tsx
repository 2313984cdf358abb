import { Link } from './link';
import type { ComponentProps } from 'react';

const variants = {
  primary: 'border-transparent bg-accent text-on-accent hover:brightness-110',
  secondary: 'border-line bg-surface hover:bg-subtle',
  quiet: 'border-transparent text-muted hover:bg-subtle hover:text-ink',
  danger: 'border-transparent bg-danger-soft text-danger hover:border-danger',
};

export interface Look {
  variant?: keyof typeof variants;
  className?: string;
}

const classes = ({ variant = 'secondary', className = '' }: Look) =>
  `inline-flex min-h-9 cursor-pointer items-center justify-center gap-1.5 rounded-lg border px-3.5 text-sm font-medium whitespace-nowrap disabled:cursor-not-allowed disabled:opacity-60 aria-disabled:cursor-wait aria-disabled:opacity-60 [&>svg]:size-4 ${variants[variant]} ${className}`;

export function Button({ variant, className, ...props }: Look & ComponentProps<'button'>) {
  return <button className={classes({ variant, className })} {...props} />;
}

export function ButtonLink({ variant, className, ...props }: Look & ComponentProps<typeof Link>) {
  return <Link className={classes({ variant, className })} {...props} />;
}
