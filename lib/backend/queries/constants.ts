/**
 * Reads a query's literals and parameters. A dependency is compared with a change as text, so a constant must become
 * exactly the text that the trigger writes for an equal value: '007' for an integer column becomes '7'. A wrong text
 * would leave a page stale, so wherever a driver or a cast may change the value, the answer is that we cannot tell.
 */
import { type ValueKind, valueText } from '../triggers/values.ts';
import type { Constant } from './plan.ts';

/** The values of an `in` list, standing as one parameter. */
class ParameterList {
  constructor(readonly values: unknown[]) {}
}

const HAS_PARAMETER_LIST = /\bin \(\$\d+,/i;
/** A string, a comment, a dollar quote or a name with a `$` in it. Inside those, `$1` is not a parameter. */
const MAY_HIDE_DOLLAR = /'|--|\/\*|\$\D|"[^"\s]*\$|\w\$/;
const LIST_OR_PARAMETER = /\b(in) \((\$\d+(?:, ?\$\d+)*)\)|\$\d+/gi;

/**
 * Turns `in ($1, $2, $3)` into `in ($1)`, and numbers the parameters anew. An ORM writes a different text for each
 * length of list. Folded, they share one cached plan, and a list of 30,000 parameters never reaches the parser.
 */
export function foldLists(text: string, values: readonly unknown[]) {
  if (!HAS_PARAMETER_LIST.test(text) || MAY_HIDE_DOLLAR.test(text)) return { text, values };

  const valueOf = (parameter: string) => values[Number(parameter.trim().slice(1)) - 1];
  const foldedValues: unknown[] = [];
  const foldedText = text.replace(LIST_OR_PARAMETER, (match, keyword?: string, list?: string) => {
    foldedValues.push(list ? new ParameterList(list.split(',').map(valueOf)) : valueOf(match));
    const parameter = `$${foldedValues.length}`;
    return list ? `${keyword} (${parameter})` : parameter;
  });
  return { text: foldedText, values: foldedValues };
}

/** PostgreSQL's text for an array, such as `{1,"a",NULL}`, with no nesting, escapes or spaces. */
const SIMPLE_ARRAY = /^\{[^{}\\\s]*\}$/;
/** An element that is wholly quoted or not at all. Splitting a quoted element at a comma of its own gives neither. */
const WHOLE_ELEMENT = /^("[^"]*"|[^"]+)$/;

/** The elements of a JavaScript array, or of an array in PostgreSQL's text. Undefined if we cannot tell. */
function elementsOf(value: unknown): unknown[] | undefined {
  if (value === null) return [];
  if (Array.isArray(value)) return value.flat(Infinity) as unknown[];
  if (typeof value !== 'string' || !SIMPLE_ARRAY.test(value)) return undefined;
  const items = value === '{}' ? [] : value.slice(1, -1).split(',');
  if (!items.every((item) => WHOLE_ELEMENT.test(item))) return undefined;
  return items.map((item) => (/^null$/i.test(item) ? null : item.replaceAll('"', '')));
}

/** The values that a constant stands for. Undefined if we cannot tell. */
function valuesOf(constant: Constant, parameters: readonly unknown[]): unknown[] | undefined {
  const { literal, parameter, elements } = constant;
  const given = parameter === undefined ? literal : parameters[parameter - 1];
  if (elements) return elementsOf(given);
  return given instanceof ParameterList ? given.values : [given];
}

/**
 * Whether two constants are sure to differ. It knows only the usual switches for an optional filter: a boolean, an empty
 * text, or an integer such as 0.
 */
export function surelyDiffer(one: Constant, other: Constant, parameters: readonly unknown[]): boolean {
  const values = [one, other].flatMap((each) => valuesOf(each, parameters) ?? [undefined]);
  const [first, second] = values;
  if (values.length !== 2 || typeof first !== typeof second || first === second) return false;
  if (
    one.elements ||
    other.elements ||
    ([...one.casts, ...other.casts].includes('boolean') && typeof first !== 'boolean')
  )
    return false;
  if (typeof first === 'string') return values.includes('') && values.some((value) => /\S/.test(`${value}`));
  return typeof first === 'boolean' || values.every(Number.isSafeInteger);
}

const isNumber = (kind: ValueKind) => kind === 'integer' || kind === 'decimal';

/** What the trigger writes for the rows whose column, of this kind, equals the constant. Undefined if we cannot tell. */
export function textsOf(
  constant: Constant,
  kind: ValueKind,
  parameters: readonly unknown[],
): string[] | undefined {
  const { parameter, casts } = constant;
  const isUnderstood = (to: ValueKind) => to === kind || to === 'text' || (isNumber(to) && isNumber(kind));
  if (!casts.every(isUnderstood)) return undefined;
  const values = valuesOf(constant, parameters);
  if (!values) return undefined;

  const texts: string[] = [];
  for (const value of values) {
    // No row equals a null.
    if (value === null) continue;
    if (value === undefined) return undefined;
    // For a boolean parameter postgres.js sends anything but `true` as false, even the string 'true'.
    if (kind === 'boolean' && parameter && typeof value !== 'boolean') return undefined;
    const text = valueText(kind, value);
    if (text === undefined) return undefined;
    // A cast to an integer rounds a fraction.
    if (casts.includes('integer') && text.includes('.')) return undefined;
    texts.push(text);

    // In `id = $1 or slug = $1::text`, PostgreSQL gives the parameter the type of `id`. The slug is then compared with
    // PostgreSQL's spelling of that number or uuid, which may not be the caller's.
    if (kind === 'text' && casts.length > 0) {
      for (const otherKind of ['decimal', 'uuid'] as const) {
        const respelled = valueText(otherKind, value);
        if (respelled !== undefined) texts.push(respelled);
      }
    }
  }
  return texts;
}
