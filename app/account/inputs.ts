import { z } from 'zod';
import { line, text } from '../forms/inputs';
import { lengthOf, shortestPassword } from '@/components/forms/limits';

/** Where to go after signing in: a path in this app, never another site. */
export const nextPath = z
  .string()
  .max(500)
  .regex(/^(\/[\w-]+)+(\?[\w=&-]*)?$/)
  .catch('/posts');

const email = text('email', (typed) => typed.trim().toLowerCase())
  .min(1, 'Enter your email address.')
  .pipe(z.email('Enter an email address such as name@example.com, in unaccented Latin letters.'));

export const guestInput = z.object({ next: nextPath });

export const renameInput = z.object({ name: line('name') });

export const signInInput = guestInput.extend({
  email,
  password: text('password').min(1, 'Enter your password.'),
});

export const signUpInput = guestInput.extend({
  name: line('name'),
  email,
  password: text('password').refine(
    (password) => lengthOf(password) >= shortestPassword,
    `The password is too short: use at least ${shortestPassword} characters.`,
  ),
});
