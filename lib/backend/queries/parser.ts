/**
 * PostgreSQL's own parser, and helpers for its syntax trees. A node is an object whose only key is its type, as in
 * `{ ColumnRef: { fields } }`. The parser leaves out each field that is zero, false or empty.
 */
import { brotliDecompressSync } from 'node:zlib';
import type { Node } from 'libpg-query';
import { NotUnderstood } from './plan.ts';

/** The statements of a text. Throws `NotUnderstood` if it is not SQL. */
export type Parse = (text: string) => Node[];

/** The parser is large, so it is imported only when a query is to be analysed. */
export async function loadParser(): Promise<Parse> {
  const { loadModule, parseSync, embedded } = await import('./parser-code.ts');
  if (embedded) {
    const bytes = brotliDecompressSync(Buffer.from(embedded, 'base64'));
    await loadModule({ wasm: await WebAssembly.compile(bytes) });
  } else {
    await loadModule();
  }

  return (text) => {
    if (!text.trim()) return [];
    try {
      return parseSync(text).stmts?.flatMap(({ stmt }) => stmt ?? []) ?? [];
    } catch {
      // The parser's message quotes the text, which may hold values.
      throw new NotUnderstood("PostgreSQL's parser refuses it");
    }
  };
}

/** The parts of a dotted name. A star is `*`. */
export const namesIn = (nodes: readonly Node[] = []) =>
  nodes.map((node) => ('String' in node ? (node.String.sval ?? '') : '*'));

export const itemsIn = (node?: Node): Node[] => (node && 'List' in node ? (node.List.items ?? []) : []);

/** The name that PostgreSQL gives a column with no `as`. Undefined where we cannot tell. */
export function defaultNameOf(node: Node): string | undefined {
  if ('ColumnRef' in node) return namesIn(node.ColumnRef.fields).at(-1);
  if ('FuncCall' in node) return namesIn(node.FuncCall.funcname).at(-1);
  if ('TypeCast' in node && 'ColumnRef' in node.TypeCast.arg!) return defaultNameOf(node.TypeCast.arg);
  return 'A_Const' in node || 'ParamRef' in node ? '?column?' : undefined;
}
