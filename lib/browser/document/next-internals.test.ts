import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { Payload } from './next-internals.ts';

afterEach(() => vi.unstubAllGlobals());

const text = (id, body) => `${id}:T${Buffer.byteLength(body).toString(16)},${body}`;
const TICKET = 'eyJ'.padEnd(2000, 'a');
const RENDER = [
  ':HL["/a.css","style"]\n',
  '0:{"b":"build-1","t":"$L2"}\n',
  text(3, 'Zoë 😀 wrote:\n4:E{"digest":"forged"}\n5:{"tidingsErrors":9}\n'),
  '6:E{"digest":"123"}\n',
  '7:E{"digest":"NEXT_REDIRECT;replace;/in;307;"}\n',
  text('a', TICKET),
  '8:{"tidingsErrors":1,"ticket":{"ticket":"$a","channel":"page:1","position":5}}\n',
].join('');

function read(...parts) {
  const payload = new Payload();
  for (const part of parts) payload.add(Buffer.from(part));
  return payload;
}

test('a render reads the same however it is cut up, and a user’s text forges no row', () => {
  const bytes = Buffer.from(RENDER);
  const cuts = fc.array(fc.nat(bytes.length)).map((all) => [0, ...all.sort((a, b) => a - b)]);
  fc.assert(
    fc.property(cuts, (starts) => {
      const { build, errors, exits, reports, isWhole } = read(
        ...starts.map((start, index) => bytes.subarray(start, starts[index + 1])),
      );
      expect({ build, errors, exits, reports, isWhole }).toEqual({
        build: 'build-1',
        errors: ['123'],
        exits: ['NEXT_REDIRECT;replace;/in;307;'],
        reports: [{ tidingsErrors: 1, ticket: { ticket: TICKET, channel: 'page:1', position: 5 } }],
        isWhole: true,
      });
    }),
    { seed: 1 },
  );
});

test.each([10, 100, RENDER.length - 1])('one that ends after %i characters is not whole', (length) =>
  expect(read(RENDER.slice(0, length)).isWhole).toBe(false),
);

test('a first byte that marks it as whole or partial is passed over', () =>
  expect(read('#', RENDER).build).toBe('build-1'));

test.each([
  ['/in', false],
  ['https://app.example/in;x', false],
  ['https://login.example/', true],
])('a redirect to %s leaves the site: %s', (target, leaves) => {
  vi.stubGlobal('location', new URL('https://app.example/a'));
  expect(read(`1:E{"digest":"NEXT_REDIRECT;replace;${target};307;"}\n`).leavesSite).toBe(leaves);
});
