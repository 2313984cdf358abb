// Keeps a background render from disturbing what the viewer sees: the values in forms, the scroll and the focus.
//
// React and Next.js offer no way to prevent those changes. So the state is read from the DOM just before the commit and
// put right just after it, before the browser paints.
import { propsOf, shownRoute } from '../document/next-internals.ts';
import type { AroundCommit } from './page-state.ts';
import { type Control, isControlled, isToggle, type UnsavedInput } from './unsaved-input.ts';
import { watchCommit } from './watch-commit.ts';

/** The default that each control last showed, as `serialise` gives it. */
const shownDefaults = new WeakMap<Control, string>();

/** The array makes a string of `undefined` too. */
const serialise = (value: unknown) => JSON.stringify([value]);

const defaultProp = (control: Control) =>
  propsOf(control)?.[isToggle(control) ? 'defaultChecked' : 'defaultValue'];

/** A select's value is one option's value, or an array of them. */
const optionValues = (value: unknown) => [value].flat().map(String);

/** A control that is in no form counts as a form of its own. */
const formOf = (control: Control) => control.form ?? control;

function shownIn(control: Control): unknown {
  if (control.options) return [...control.selectedOptions].map(({ value }) => value);
  return isToggle(control) ? control.checked : control.value;
}

function show(control: Control, value: unknown): void {
  if (isToggle(control)) {
    control.checked = Boolean(value);
  } else if (!control.options) {
    const text = `${value ?? ''}`;
    if (control.value !== text) control.value = text;
  } else {
    const values = optionValues(value);
    const isChosen = (option: HTMLOptionElement) => values.includes(option.value);
    if (control.multiple) for (const option of control.options) option.selected = isChosen(option);
    // If the option has gone, the index is -1. The select then shows no choice, and never one that nobody made.
    else control.selectedIndex = [...control.options].findIndex(isChosen);
  }
}

/** Marks a select's default options, so that a reset of its form, as after an action, goes to the new default. */
function markDefaultOptions({ options }: Control, defaultValue: unknown): void {
  for (const option of options) {
    const isDefault = optionValues(defaultValue).includes(option.value);
    if (option.defaultSelected !== isDefault) option.defaultSelected = isDefault;
  }
}

/**
 * React passes a new `defaultValue` on to some controls and not to others, so saving the form would store a mix of old
 * and new values that nobody chose. Here a form that the viewer has not touched takes all its new defaults, and a form
 * that they have touched keeps all its values. Call this before the commit, and the function that it returns after.
 */
function keepForms(input: UnsavedInput): () => void {
  const all = [...document.querySelectorAll<Control>('input, textarea, select')];
  const touchedForms = new Set(all.filter(input.has).map(formOf));
  // These are React's uncontrolled fields. A script cannot set the value of a file input.
  const controls = all.filter(
    (control) => !control.matches('input[type=file]') && propsOf(control) && !isControlled(control),
  );
  const valuesBefore = controls.map(shownIn);
  for (const control of controls)
    if (!shownDefaults.has(control)) shownDefaults.set(control, serialise(defaultProp(control)));

  function restore(control: Control, index: number): void {
    const valueBefore = valuesBefore[index];
    const newDefault = defaultProp(control);
    const isSelectWithDefault = control.options && newDefault !== undefined;
    if (isSelectWithDefault) markDefaultOptions(control, newDefault);
    if (touchedForms.has(formOf(control))) return show(control, valueBefore);
    // A select that was on its default is set to it again, as the commit may have changed its options.
    const wasOnDefault = isSelectWithDefault && `${valueBefore}` === `${newDefault}`;
    if (wasOnDefault || shownDefaults.get(control) !== serialise(newDefault))
      show(control, newDefault ?? control.options?.[0]?.value);
    shownDefaults.set(control, serialise(newDefault));
  }
  return () => controls.forEach(restore);
}

/** Notes the focus and every scroll position, and returns the function that puts them back. */
function keepScrollAndFocus(): () => void {
  const focused = document.activeElement as HTMLElement | null;
  const places = [...document.querySelectorAll('*')].map((element) => [element, element.scrollTop] as const);
  return () => {
    focused?.focus({ preventScroll: true });
    for (const [element, top] of places) if (top > 0) element.scrollTo({ top, behavior: 'instant' });
  };
}

/** What to run around the commit of a background render. `done` learns whether the page stayed the same. */
export function keepScreen(input: UnsavedInput, done?: (isSame: boolean) => void): AroundCommit {
  // After `history.replaceState` has changed the query, Next.js takes a refresh for a navigation, and so it moves the
  // scroll and the focus.
  const hasNewQuery = shownRoute().search !== location.search;
  return () => {
    const isSame = done && watchCommit();
    const restoreForms = keepForms(input);
    const restoreScrollAndFocus = hasNewQuery ? keepScrollAndFocus() : undefined;
    return () => {
      restoreForms();
      restoreScrollAndFocus?.();
      done?.(isSame!());
    };
  };
}
