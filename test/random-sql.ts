/**
 * Random schemas, with queries and writes for them, for the soundness test of the query analyser. Keys have only a few
 * values, so that a random write often meets the rows that a random query reads.
 */
import { KEYS, quoted, randomQueries, TABLES } from './random-queries.ts';

/** A source of random choices that gives the same ones for the same seed. The generator is SplitMix32. */
export function seeded(seed) {
  let state = seed;
  function next() {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
    return ((bits ^ (bits >>> 15)) >>> 0) / 2 ** 32;
  }
  const below = (count) => Math.floor(next() * count);
  const pick = (items) => items[below(items.length)];
  return {
    below,
    pick,
    chance: (share) => next() < share,
    /** Calls one of the functions, each given with its weight. */
    weighted: (...choices) => pick(choices.flatMap(([weight, make]) => Array(weight).fill(make)))(),
    /** An array of between `least` and `most` results of `make`. */
    some: (least, most, make) =>
      Array.from({ length: least + below(most - least + 1) }, (_, index) => make(index)),
  };
}

export const KEY_VALUES = 7;
/** Texts that differ only in case or padding, or that need escaping in SQL, in an array or among parameters. */
const AWKWARD_TEXTS = ['', 'a', 'A', 'a ', "it's", '"{,}', '$1'];

/**
 * All the keys of one schema have types of one family, so that any two can be compared. `spellings` gives the ways to
 * write the nth value, which PostgreSQL takes as equal. Some of the `casts` change a value, and some do not.
 */
export const FAMILIES = [
  { types: ['int'], spellings: (n) => [`${n}`, `0${n}`], casts: ['int8', 'numeric', 'numeric(4, -1)'] },
  { types: ['int', 'int8', 'int2'], spellings: (n) => [`${n}`, ` +${n}`], casts: ['int', 'numeric'] },
  { types: ['numeric'], spellings: (n) => [`${n / 2}`, (n / 2).toFixed(2)], casts: ['int', 'numeric(4, 0)'] },
  {
    types: ['text', 'varchar(9)'],
    spellings: (n) => [AWKWARD_TEXTS[n]],
    casts: ['text', 'varchar(1)', 'bpchar'],
  },
  { types: ['char(3)'], spellings: (n) => [`k${n}`, `k${n} `], casts: ['text', 'char'] },
  {
    types: ['uuid'],
    spellings: (n) => ['a', 'A'].map((digit) => `${digit.repeat(8)}-0000-0000-0000-00000000000${n}`),
    casts: ['uuid'],
  },
  {
    types: ['citext'],
    // Where the database's locale folds İ to i, or the Kelvin sign to k, these are equal.
    spellings: (n) =>
      [
        ['i', 'I', 'İ'],
        ['k', 'K', '\u212A'],
        ['é', 'É'],
      ][n] ?? [`k${n}`, `K${n}`],
    casts: ['citext', 'text'],
  },
];

/** Makes a schema whose keys are of this family, and which the role `reader` may read. */
export function randomSql(random, family, reader) {
  const { below, pick, chance, weighted, some } = random;
  const [type] = family.types;
  const value = () => pick(family.spellings(below(KEY_VALUES)));
  const stored = () => (chance(0.15) ? 'null' : quoted(value()));
  const relations = [...TABLES];
  const functions = [];

  const row = () => `(${quoted(value())}, ${stored()}, ${stored()}, ${below(9)})`;
  const watched = {};
  const tables = TABLES.flatMap((table) => {
    const layout = pick(['plain', 'plain', 'plain', 'partitioned', 'inherited']);
    const unique = layout === 'plain' && chance(0.4) ? 'unique' : '';
    const made = [
      `create table ${table} (id ${pick(family.types)} primary key, a ${pick(family.types)}, b ${pick(family.types)} ${unique}, v int)
       ${layout === 'partitioned' ? 'partition by hash (id)' : ''}`,
    ];
    if (layout === 'inherited')
      made.push(`create table ${table}_0 () inherits (${table})`, `insert into ${table}_0 values ${row()}`);
    if (layout === 'partitioned')
      made.push(
        ...[0, 1].map(
          (n) =>
            `create table ${table}_${n} partition of ${table} for values with (modulus 2, remainder ${n})`,
        ),
      );
    if (layout !== 'plain') relations.push(`${table}_0`);
    watched[table] = ['a', 'b', 'v'].filter(() => chance(0.7));
    return [...made, `insert into ${table} values ${some(8, 14, row)} on conflict do nothing`];
  });
  // The views that join `relations` later are not written to.
  const writable = [...relations];
  const foreignKeys = some(1, 4, () => {
    const [child, column, parent] = [pick(TABLES), pick(['a', 'b']), pick(TABLES)];
    // This is refused unless b is unique.
    const key = pick(['id', 'id', 'b']);
    return `update ${child} set ${column} = null where ${column} not in (select ${key} from only ${parent} where ${key} is not null);
      alter table ${child} add foreign key (${column}) references ${parent} (${key}) on update cascade on delete ${pick(['cascade', 'set null'])}`;
  });
  const tableWithPolicy = pick(TABLES);
  const policy = `alter table ${tableWithPolicy} enable row level security; create policy some_rows on ${tableWithPolicy} for ${pick(['all', 'select'])} using (
    v > 7 or exists (select from ${pick(TABLES.filter((table) => table !== tableWithPolicy))} o where o.${pick(KEYS)} = ${tableWithPolicy}.${pick(KEYS)} and o.v > 3));
    create policy deleting on ${tableWithPolicy} for delete using (query_to_xml('', true, true, '') is null)`;

  // The reader's search path is `front, public`. So a table in `front` hides another, as does a view of the same name.
  const [hidden, viewed] = [pick(TABLES), pick(TABLES)];
  const front = [];
  if (chance(0.5)) {
    front.push(
      `create table front.${hidden} (like ${hidden} including indexes)`,
      `insert into front.${hidden} values ${some(8, 14, row)} on conflict do nothing`,
    );
    watched[`front.${hidden}`] = ['a', 'b'].filter(() => chance(0.7));
    writable.push(`front.${hidden}`, `front.${hidden}`);
    relations.push(`public.${hidden}`);
  }
  if (hidden !== viewed && chance(0.5))
    front.push(`create view front.${viewed} as select * from ${viewed} where v <> 4`);

  // For each value, a query by primary key and a write that changes its result. Left to chance, a short run would often
  // miss a mistake that concerns only one value, such as the text 'A'.
  const lookups = Array.from({ length: KEY_VALUES }, (_, n) => {
    const table = pick(TABLES.filter((each) => each !== tableWithPolicy));
    const spelling = () => pick(family.spellings(n));
    return {
      query: { text: `select * from public.${table} where id = $1`, values: [spelling()], isLookup: true },
      write: `insert into ${table} values (${quoted(spelling())}, null, null, 0) on conflict do nothing;
        update ${table} set v = (v + 1) % 9 where id = ${quoted(spelling())}`,
    };
  });
  const queries = randomQueries(random, { family, value, relations, functions, tableWithPolicy });

  return {
    /** The option `tables` of createPubSub. */
    watched,
    /** The SQL that makes and fills the tables. It must succeed. */
    tables: [...tables, ...front, ...(chance(0.6) ? [policy] : [])].join(';\n'),
    /** Adds foreign keys, views and functions. Some are not valid, and `attempt` says whether PostgreSQL took one. */
    async define(attempt) {
      for (const foreignKey of foreignKeys) await attempt(foreignKey);
      for (const n of [0, 1, 2]) {
        if (await attempt(`create view v${n} as ${queries.forDefinition()}`)) relations.push(`v${n}`);
        const body = `select id::${type}, a::${type}, b::${type}, v from (${queries.forDefinition()}) q where ${pick(KEYS)} = ${pick(['$1', 'given'])}`;
        const returns = `returns table (id ${type}, a ${type}, b ${type}, v int) language sql stable`;
        if (await attempt(`create function f${n}(given ${type}) ${returns} as $body$ ${body} $body$`))
          functions.push(`f${n}`);
      }
      await attempt(`grant select on all tables in schema public, front to ${reader}`);
    },
    query: queries.forPage,
    lookups,
    write() {
      const table = pick(writable);
      const where = `where ${pick(['id', 'id', 'id', 'a'])} = ${quoted(value())}`;
      return weighted(
        [5, () => `insert into ${table} values ${some(1, 2, row)} on conflict do nothing`],
        [3, () => `update ${table} set v = (v + ${1 + below(8)}) % 9 ${where}`],
        [5, () => `update ${table} set ${pick(['a', 'b'])} = ${stored()} ${where}`],
        [1, () => `update ${table} set id = ${quoted(value())} ${where}`],
        [2, () => `delete from ${table} ${where}`],
      );
    },
  };
}
