import { propsOf } from '../document/next-internals.ts';

/** An input, a text area, a select or an editable element. */
export type Control = HTMLInputElement &
  Pick<HTMLSelectElement, 'options' | 'selectedOptions' | 'selectedIndex'>;

/** A request that begins this soon after a form was submitted is taken to carry it. */
const SUBMIT_MS = 1000;

export const isToggle = ({ type }: Control) => type === 'checkbox' || type === 'radio';

const chosen = (options: HTMLOptionElement[]) => JSON.stringify(options.map(({ value }) => value));

export function valueOf(control: Control): string {
  if (control.options) return chosen([...control.selectedOptions]);
  if (control.ariaChecked && !isToggle(control)) return control.ariaChecked;
  return isToggle(control) ? `${control.checked}` : (control.value ?? control.innerHTML);
}

function defaultOf(control: Control): string | undefined {
  if (!control.options) return isToggle(control) ? `${control.defaultChecked}` : control.defaultValue;
  const marked = [...control.options].filter((option) => option.defaultSelected);
  return chosen(marked.length > 0 || control.multiple ? marked : [...control.options].slice(0, 1));
}

/** React keeps a controlled field's default equal to its value, so there the default tells nothing. */
export const isControlled = (control: Control) =>
  propsOf(control)?.[isToggle(control) ? 'checked' : 'value'] !== undefined;

const partsOf = (body: unknown): unknown[] =>
  body instanceof FormData || body instanceof URLSearchParams ? [...body.values()] : [body];

const queryValues = () => partsOf(new URLSearchParams(location.search));

function carries(body: unknown, text: string): boolean {
  return partsOf(body).some(
    (part) => typeof part === 'string' && (part === text || part.includes(JSON.stringify(text))),
  );
}

/** Knows which controls hold input that a full load would lose: text, choices, ticks and files. */
export class UnsavedInput {
  /** What each control held before the viewer came to it. */
  #before = new WeakMap<Control, string | undefined>();
  /** What the viewer last left in each, and when its form was then submitted. */
  #touched = new Map<Control, { value: string; query: unknown[]; submittedAt?: number }>();
  /** The elements that were given files, which an app may keep elsewhere than in an input. */
  #withFiles = new Set<Element>();

  /** `changed` is called when some input may have been saved or taken back. */
  constructor(private readonly changed: () => void) {
    const on = (names: string, react: (control: Control) => void) =>
      names
        .split(' ')
        .forEach((name) =>
          addEventListener(name, (event) => react(event.composedPath()[0] as Control), true),
        );
    const isControl = (target: Control) =>
      target.isContentEditable || target.matches?.('input, textarea, select');
    on('focusin beforeinput', (control) => {
      if (isControl(control) && !this.#touched.has(control) && control.type !== 'radio')
        this.#before.set(control, valueOf(control));
    });
    // Some editors cancel the input, and change their content themselves.
    on('beforeinput input change', (control) => isControl(control) && this.#touch(control));
    addEventListener(
      'drop',
      ({ target, dataTransfer }) => dataTransfer?.files.length && this.#withFiles.add(target as Element),
      true,
    );
    on('change', (control) =>
      control.files?.length ? this.#withFiles.add(control) : this.#withFiles.delete(control),
    );
    // A button that stands in for a checkbox. It is noted before the app has handled the click.
    on('click', (target) => {
      const widget = target.closest?.<Control>('form [aria-checked]:not(input)');
      if (widget && !this.#touched.has(widget)) this.#before.set(widget, valueOf(widget));
      if (widget) setTimeout(() => this.#touch(widget));
    });
    on('submit', (form) =>
      this.#inForm(form).forEach(([, touch]) => (touch.submittedAt = performance.now())),
    );
    on('reset', (form) => {
      for (const [control] of this.#inForm(form)) if (!isControlled(control)) this.#forget(control);
    });
    // The viewer may have been quicker than this code.
    for (const control of document.querySelectorAll<Control>(
      ':read-write, select, [type=file], [type=checkbox], [type=radio]',
    ))
      if (!isControlled(control) && valueOf(control) !== (defaultOf(control) ?? valueOf(control)))
        this.#touch(control);
  }

  get all(): Element[] {
    return [
      ...[...this.#touched.keys()].filter(this.has),
      ...[...this.#withFiles].filter((each) => each.isConnected),
    ];
  }

  get any(): boolean {
    return this.all.length > 0;
  }

  has = (control: Control): boolean => {
    const touch = this.#touched.get(control);
    if (!touch || !control.isConnected) return (this.#touched.delete(control), false);
    const value = valueOf(control);
    const wasCleared = value !== touch.value && !(control.value ?? control.textContent).trim();
    const isStored = value === defaultOf(control) && !isControlled(control);
    // As with a search field, whose text the app keeps in the address.
    const isInAddress =
      queryValues().includes(control.value) && !touch.query.includes(control.value) && !isToggle(control);
    return value !== this.#before.get(control) && !wasCleared && !isStored && !isInAddress;
  };

  /** A request that writes has begun. The function that this gives counts what it carries as saved. */
  sending = (body: unknown): (() => void) => {
    const sent = [...this.#touched].filter(
      ([control, { submittedAt = -Infinity }]) =>
        performance.now() - submittedAt < SUBMIT_MS ||
        (!control.form && !isToggle(control) && carries(body, control.value ?? control.textContent)),
    );
    const uploaded = partsOf(body).some((part) => part instanceof Blob) ? [...this.#withFiles] : [];
    return () => {
      for (const element of uploaded) this.#withFiles.delete(element);
      for (const [control, touch] of sent) if (this.#touched.get(control) === touch) this.#forget(control);
      this.changed();
    };
  };

  #inForm(form: Element) {
    return [...this.#touched].filter(([control]) => (control.form ?? control.closest('form')) === form);
  }

  #touch(control: Control): void {
    if (!this.#before.has(control))
      this.#before.set(control, control.options && isControlled(control) ? undefined : defaultOf(control));
    this.#touched.set(control, { value: valueOf(control), query: queryValues() });
    this.changed();
  }

  #forget(control: Control): void {
    this.#touched.delete(control);
    this.#before.delete(control);
    this.#withFiles.delete(control);
    this.changed();
  }
}
