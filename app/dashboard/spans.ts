/** The numbers of days that the chart can show. */
export const SPANS = [7, 30, 90] as const;

export type Span = (typeof SPANS)[number];

export const DEFAULT_SPAN: Span = 7;

export const spanOf = (text: unknown) => SPANS.find((span) => `${span}` === `${text}`.trim());

export type Day = { day: string; posts: number; comments: number };
