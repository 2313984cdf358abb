import { z } from 'zod';
import { lengthOf, limits } from '@/components/forms/limits';
import { tidyLine, tidyLines } from './tidy';

type Kind = keyof typeof limits;

const visible = /[^\s\p{Cc}\p{Default_Ignorable_Code_Point}]/u;

/** Text within its limit, after `tidy`. PostgreSQL cannot store a NUL, so that is refused by name. */
export const text = (kind: Kind, tidy = (typed: string) => typed) =>
  z
    .string(`The ${kind} is missing.`)
    .overwrite(tidy)
    .refine((value) => !value.includes('\0'), `The ${kind} contains a NUL character, which cannot be saved.`)
    .refine(
      (value) => lengthOf(value) <= limits[kind],
      `The ${kind} is too long: the limit is ${limits[kind].toLocaleString('en')} characters.`,
    );

/** One line that is not blank. */
export const line = (kind: Kind) => text(kind, tidyLine).regex(visible, `Enter a ${kind}.`);

/** Any number of lines, with one kind of line ending. */
export const lines = (kind: Kind) => text(kind, tidyLines);

export const filledLines = (kind: Kind) => lines(kind).regex(visible, `Enter a ${kind}.`);

export const id = z.guid('That id is malformed.');

export const isId = (value: unknown): value is string => id.safeParse(value).success;
