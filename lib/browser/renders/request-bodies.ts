// Tells whether a request's body carries what the viewer typed. A wrong "yes" lets a full load destroy input that was
// not saved, and a wrong "no" only makes the page wait.

/** A body as form data or text, where it can be read without using it up. */
export async function readBody(body: unknown): Promise<unknown> {
  if (!(body instanceof Request) || body.bodyUsed) return body;
  const copy = body.clone();
  const isForm = /form/.test(copy.headers.get('content-type') ?? '');
  return (isForm ? copy.formData() : copy.text()).catch(() => undefined);
}

const isFields = (body: unknown) => body instanceof FormData || body instanceof URLSearchParams;

export const partsOf = (body: unknown): unknown[] => (isFields(body) ? [...body.values()] : [body]);

/** Whether a body holds a text: as a whole field, or as a string in JSON. An app may have trimmed it. */
export function carriesText(body: unknown, text: string): boolean {
  const parts = typeof body === 'string' ? [body, ...new URLSearchParams(body).values()] : partsOf(body);
  const holds = (part: unknown, wanted: string) =>
    typeof part === 'string' && (part === wanted || part.includes(JSON.stringify(wanted)));
  return text.trim() !== '' && parts.some((part) => holds(part, text) || holds(part, text.trim()));
}

/** Whether a body is a form's own: it has the name or the text of one of the form's fields. */
export function carriesForm(body: unknown, form: HTMLFormElement): boolean {
  const keys = isFields(body) ? [...body.keys()] : [];
  // React sends a form to a Server Action under the key 0, even if no box is ticked and so no field is sent.
  if (keys.includes('0')) return true;
  return ([...form.elements] as HTMLInputElement[]).some(({ name, type, value = '' }) => {
    const isNamed =
      name &&
      (keys.includes(name) || (typeof body === 'string' && body.includes(`${JSON.stringify(name)}:`)));
    return isNamed || (/^(text|email|password|search|tel|url)/.test(type) && carriesText(body, value));
  });
}
