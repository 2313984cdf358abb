/**
 * The parser's WebAssembly, compressed and in base64. A bundled app has no file to read it from, so the build
 * (scripts/setup.js) overwrites this module, which is why it is a file of its own. When the library runs from its
 * source, the value is undefined and the parser reads its own file.
 */
export default undefined as string | undefined;
