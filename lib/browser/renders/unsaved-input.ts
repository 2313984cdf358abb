// Knows which controls hold input that a full page load would lose: text, choices, ticks and files.
//
// The app does not say what it has saved, so this is inferred from the document's events and requests. A control is
// unsaved from when the viewer changes it, until one of these happens:
//
//   - It has its earlier value again, its default has caught up with it, or the app has emptied or removed it.
//   - Its form is reset, or its text appears in the address.
//   - Every request that carries it succeeds. So it counts as saved even if the app rejected the value.
import { propsOf } from '../document/next-internals.ts';
import { carriesForm, carriesText, partsOf, readBody } from './request-bodies.ts';

/** An input, a text area, a select or an editable element. Only a select has `options`, which is how one is told. */
export type Control = HTMLInputElement &
  Pick<HTMLSelectElement, 'options' | 'selectedOptions' | 'selectedIndex'>;

/** The viewer's last change to a control. */
interface Touch {
  /** What the viewer left in the control. */
  value: string;
  /** The values in the address's query at that time. */
  query: unknown[];
  /** When the control's form was submitted, if it has been since. */
  submittedAt?: number;
  /**
   * The requests that may carry it and are under way. Each says whether it did and succeeded, or undefined if it did
   * not.
   */
  requests: Promise<boolean | undefined>[];
}

/** A request that begins this soon after a form was submitted may be that form's own. */
const SUBMIT_MS = 1000;

export const isToggle = ({ type }: Control) => type === 'checkbox' || type === 'radio';

/** The target of an event may also be the window or the document, which have no `matches`. */
const isControl = (target: Control) =>
  target.isContentEditable || target.matches?.('input, textarea, select');

const serialiseOptions = (options: HTMLOptionElement[]) => JSON.stringify(options.map(({ value }) => value));

/** What any kind of control holds, as a string to compare. */
function valueOf(control: Control): string {
  if (control.options) return serialiseOptions([...control.selectedOptions]);
  if (isToggle(control)) return `${control.checked}`;
  return control.ariaChecked || (control.value ?? control.innerHTML);
}

/** What `valueOf` would give after a reset of the form. An editable element has no default. */
function defaultOf(control: Control): string | undefined {
  if (!control.options) return isToggle(control) ? `${control.defaultChecked}` : control.defaultValue;
  const marked = [...control.options].filter((option) => option.defaultSelected);
  return serialiseOptions(marked.length > 0 || control.multiple ? marked : [...control.options].slice(0, 1));
}

const textOf = (control: Control) => control.value ?? control.textContent;

/** React keeps a controlled field's default equal to its value, so the default of such a field tells nothing. */
export const isControlled = (control: Control) =>
  propsOf(control)?.[isToggle(control) ? 'checked' : 'value'] !== undefined;

const queryValues = () => partsOf(new URLSearchParams(location.search));

/** Listens in the capture phase, ahead of the app's handlers, and finds the target inside a shadow root too. */
function listen(names: string[], handle: (target: Control) => void): void {
  for (const name of names)
    addEventListener(name, (event) => handle(event.composedPath()[0] as Control), true);
}

export class UnsavedInput {
  /** What each control held before the viewer came to it. */
  #valuesBefore = new WeakMap<Control, string | undefined>();
  #touched = new Map<Control, Touch>();
  /** The elements that were given files, which an app may keep elsewhere than in an input. */
  #withFiles = new Set<Element>();

  /** `changed` is called when some input may have been saved or taken back. */
  constructor(private readonly changed: () => void) {
    this.#watchValues();
    this.#watchFiles();
    this.#watchForms();
    // The viewer may have changed a control before this code was loaded.
    const controls = document.querySelectorAll<Control>(
      ':read-write, select, [type=file], [type=checkbox], [type=radio]',
    );
    for (const control of controls) {
      const value = valueOf(control);
      if (!isControlled(control) && value !== (defaultOf(control) ?? value)) this.#touch(control);
    }
  }

  /** The elements that hold unsaved input. */
  get all(): Element[] {
    return [
      ...[...this.#touched.keys()].filter(this.has),
      ...[...this.#withFiles].filter((each) => each.isConnected),
    ];
  }

  get any(): boolean {
    return this.all.length > 0;
  }

  /** Whether this control holds unsaved input. */
  has = (control: Control): boolean => {
    const touch = this.#touched.get(control);
    if (!touch || !control.isConnected) {
      this.#touched.delete(control);
      return false;
    }
    const value = valueOf(control);
    const wasClearedByApp = value !== touch.value && !textOf(control).trim();
    const isDefault = value === defaultOf(control) && !isControlled(control);
    // The app may keep a control's text in the address, as with a search field, and a full load then keeps it too.
    const isInAddress =
      queryValues().includes(control.value) && !touch.query.includes(control.value) && !isToggle(control);
    return value !== this.#valuesBefore.get(control) && !wasClearedByApp && !isDefault && !isInAddress;
  };

  /**
   * Call this when a request that writes begins. Only a request that carries a control can save it: an app may also
   * post to its analytics when a form is submitted, and that succeeds although the form's own request fails.
   */
  sending = (given: unknown, succeeded: Promise<boolean>): void => {
    if (this.#touched.size === 0 && this.#withFiles.size === 0) return;
    const body = readBody(given);
    for (const [control, touch] of this.#touched) {
      const form = control.form ?? control.closest('form');
      const wasSubmitted = form && performance.now() - (touch.submittedAt ?? -Infinity) < SUBMIT_MS;
      // A control outside a form has no submit event.
      if (!wasSubmitted && (control.form || isToggle(control))) continue;
      const text = isToggle(control) ? '' : textOf(control);
      const carries = (read: unknown) => carriesText(read, text) || (wasSubmitted && carriesForm(read, form));
      void this.#awaitRequest(
        control,
        touch,
        body.then((read) => (carries(read) ? succeeded : undefined)),
      );
    }
    const withFiles = [...this.#withFiles];
    void Promise.all([body, succeeded]).then(([read, isOk]) => {
      if (!isOk || !partsOf(read).some((part) => part instanceof Blob)) return;
      for (const element of withFiles) this.#withFiles.delete(element);
      this.changed();
    });
  };

  async #awaitRequest(control: Control, touch: Touch, request: Promise<boolean | undefined>): Promise<void> {
    const count = touch.requests.push(request);
    const results = await Promise.all(touch.requests);
    // A later request has joined, and decides.
    if (touch.requests.length !== count) return;
    touch.requests = [];
    // A control that the viewer changed again during the request has a new `Touch`, and stays unsaved.
    if (this.#touched.get(control) === touch && results.includes(true) && !results.includes(false))
      this.#forget(control);
  }

  #watchValues(): void {
    listen(['focusin', 'beforeinput'], (control) => {
      if (isControl(control) && !this.#touched.has(control) && control.type !== 'radio')
        this.#valuesBefore.set(control, valueOf(control));
    });
    // `beforeinput` counts as a change because some editors cancel it and change their content themselves.
    listen(['beforeinput', 'input', 'change'], (control) => {
      if (isControl(control)) this.#touch(control);
    });
    // A button that stands in for a checkbox fires none of those. It is read before and after the app handles the click.
    listen(['click'], (target) => {
      const widget = target.closest?.<Control>('form [aria-checked]:not(input)');
      if (!widget) return;
      if (!this.#touched.has(widget)) this.#valuesBefore.set(widget, valueOf(widget));
      setTimeout(() => this.#touch(widget));
    });
  }

  #watchFiles(): void {
    const onDrop = ({ target, dataTransfer }: DragEvent) => {
      if (dataTransfer?.files.length) this.#withFiles.add(target as Element);
    };
    addEventListener('drop', onDrop, true);
    listen(['change'], (control) => {
      if (control.files?.length) this.#withFiles.add(control);
      else this.#withFiles.delete(control);
    });
  }

  #watchForms(): void {
    listen(['submit'], (form) => {
      for (const [, touch] of this.#touchedIn(form)) touch.submittedAt = performance.now();
    });
    listen(['reset'], (form) => {
      for (const [control] of this.#touchedIn(form)) if (!isControlled(control)) this.#forget(control);
    });
  }

  #touchedIn(form: Element): [Control, Touch][] {
    return [...this.#touched].filter(([control]) => (control.form ?? control.closest('form')) === form);
  }

  #touch(control: Control): void {
    // If the earlier value was not seen, the default stands in for it. A controlled select has no default to go by.
    if (!this.#valuesBefore.has(control)) {
      const isControlledSelect = control.options && isControlled(control);
      this.#valuesBefore.set(control, isControlledSelect ? undefined : defaultOf(control));
    }
    this.#touched.set(control, { value: valueOf(control), query: queryValues(), requests: [] });
    this.changed();
  }

  #forget(control: Control): void {
    this.#touched.delete(control);
    this.#valuesBefore.delete(control);
    this.#withFiles.delete(control);
    this.changed();
  }
}
