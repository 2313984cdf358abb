/**
 * The parser. As it is imported, libpg-query starts to read its WebAssembly from a file. A bundled app has no such
 * file, and would log the failure. So the build (scripts/setup.js) overwrites this module with a copy of libpg-query
 * that loads nothing by itself, and with the WebAssembly in `embedded`, compressed and in base64.
 */
export { loadModule, parseSync } from 'libpg-query';

export const embedded = undefined as string | undefined;
