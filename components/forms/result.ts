export interface Failure {
  ok: false;
  error: string;
  /** The server or its database did not answer, so the message is out of date once the page is live again. */
  isOutage?: boolean;
  /** Messages that belong beside a field, by its name. */
  fields?: Record<string, string>;
  /** What was typed, so that a form posted without JavaScript comes back filled in. */
  values?: Record<string, string>;
}

export type Result<Value = void> = { ok: true; value: Value } | Failure;

export type FormAction<Value = void> = (last: Result<Value> | null, form: FormData) => Promise<Result<Value>>;

/** Thrown by an action to roll back and show a message in the form, beside `field` if one is named. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly field?: string,
  ) {
    super(message);
  }
}
