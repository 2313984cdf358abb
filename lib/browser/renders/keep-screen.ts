import { propsOf, shownRoute } from '../document/next-internals.ts';
import { type Control, isControlled, isToggle, type UnsavedInput } from './unsaved-input.ts';

/** The default that each control last showed. */
const followed = new WeakMap<Control, string>();

const defaultProp = (control: Control) =>
  propsOf(control)?.[isToggle(control) ? 'defaultChecked' : 'defaultValue'];

const shownIn = (control: Control): unknown =>
  control.options
    ? [...control.selectedOptions].map(({ value }) => value)
    : isToggle(control)
      ? control.checked
      : control.value;

function show(control: Control, value: unknown): void {
  if (isToggle(control)) control.checked = Boolean(value);
  else if (!control.options) {
    if (control.value !== `${value ?? ''}`) control.value = `${value ?? ''}`;
  } else {
    const values = [value].flat().map(String);
    // Where the option has gone, this chooses none, and never another.
    if (!control.multiple)
      control.selectedIndex = [...control.options].findIndex((option) => values.includes(option.value));
    else for (const option of control.options) option.selected = values.includes(option.value);
  }
}

/**
 * React passes a new `defaultValue` on to some controls and not to others, so saving would store a mix that nobody chose.
 * Here a form that the viewer has not touched follows whole, and one that they have keeps every value.
 */
function keepForms(input: UnsavedInput): () => void {
  const all = [...document.querySelectorAll<Control>('input:not([type=file]), textarea, select')];
  const touched = new Set(
    [...document.querySelectorAll<Control>('input, textarea, select')]
      .filter(input.has)
      .map((each) => each.form ?? each),
  );
  const controls = all.filter((control) => propsOf(control) && !isControlled(control));
  const before = controls.map(shownIn);
  for (const control of controls)
    if (!followed.has(control)) followed.set(control, JSON.stringify([defaultProp(control)]));
  return () =>
    controls.forEach((control, index) => {
      const wanted = defaultProp(control);
      // So that a reset, as after an action, goes to the new default.
      for (const option of wanted === undefined ? [] : (control.options ?? [])) {
        const isDefault = [wanted].flat().map(String).includes(option.value);
        if (option.defaultSelected !== isDefault) option.defaultSelected = isDefault;
      }
      if (touched.has(control.form ?? control)) return show(control, before[index]);
      const wasOnDefault = control.options && wanted !== undefined && `${before[index]}` === `${wanted}`;
      if (wasOnDefault || followed.get(control) !== JSON.stringify([wanted]))
        show(control, wanted ?? (control.options && control.options[0]?.value));
      followed.set(control, JSON.stringify([wanted]));
    });
}

/** After `history.replaceState` has changed the query, Next.js takes a refresh for a navigation, and moves the scroll and the focus. */
function keepPlace(): () => void {
  const focused = document.activeElement as HTMLElement | null;
  const places = [...document.querySelectorAll('*')].map((element) => [element, element.scrollTop] as const);
  return () => {
    focused?.focus({ preventScroll: true });
    for (const [element, top] of places) if (top > 0) element.scrollTo({ top, behavior: 'instant' });
  };
}

/**
 * For the commit of a background render: call the result just before it, and what that gives just after.
 * `done` learns whether anything on the page changed.
 */
export function keepScreen(input: UnsavedInput, done?: (isSame: boolean) => void): () => () => void {
  const hasNewQuery = shownRoute().search !== location.search;
  return () => {
    const html = done && document.body.innerHTML;
    const restorers = [keepForms(input), ...(hasNewQuery ? [keepPlace()] : [])];
    return () => {
      for (const restore of restorers) restore();
      done?.(document.body.innerHTML === html);
    };
  };
}
