/**
 * Random queries for a schema of random-sql.ts. Every table, view and subquery has the key columns id, a and b and the
 * number v, so any of them can stand in for any other, and queries nest to any depth. Some of the results are not
 * valid SQL, and the caller skips those.
 *
 * In each function, `depth` is how many more levels may nest, `outer` holds the aliases of the queries around this one,
 * and `commonTables` the names of the `with` clauses in sight.
 */

export const TABLES = ['t0', 't1', 't2', 't3'];
export const KEYS = ['id', 'a', 'b'];

export const quoted = (text) => `'${text.replaceAll("'", "''")}'`;

/** Gives no weight to a choice that nests, once no more levels may. */
const weightAt = (depth) => (weight) => (depth > 0 ? weight : 0);

/** The schema's `relations` and `functions` grow as it is defined, so that a later view can use an earlier one. */
export function randomQueries(random, schema) {
  const { pick, chance, weighted, some } = random;
  const { family, value, relations, functions } = schema;
  const [type] = family.types;
  let aliases = 0;
  /** The parameters of the query that is being made. Undefined for a view or a function, which can have none. */
  let parameters;

  function parameter(given) {
    parameters.push(given);
    return `$${parameters.length}`;
  }
  function alias(prefix) {
    aliases++;
    return `${prefix}${aliases}`;
  }
  function constant() {
    const valueOrNull = () => (chance(0.03) ? null : value());
    const text = parameters && chance(0.6) ? parameter(valueOrNull()) : quoted(value());
    return chance(0.15) ? `${text}::${type}::${pick(family.casts)}` : text;
  }
  function optionalFilter(column) {
    const given = `${parameter(chance(0.3) ? null : value())}::${type}`;
    return pick([
      `(${given} is null or ${column} = ${given})`,
      `${column} = coalesce(${given}, ${column})`,
      `${column} is not distinct from ${given}`,
    ]);
  }
  const key = (names) => `${pick(names)}.${pick(KEYS)}`;
  const operand = (names) =>
    weighted(
      [20, () => key(names)],
      [1, () => `${key(names)}::${pick(family.casts)}`],
      [1, () => `coalesce(${key(names)}, ${key(names)})`],
    );

  /** `own` are the aliases in this query's `from`, and `seen` also has those of the queries around it. */
  function condition(own, seen, depth, commonTables) {
    const again = () => condition(own, seen, depth - 1, commonTables);
    const inner = () => `(${query(depth - 1, seen, commonTables)}) ${alias('q')}`;
    const deep = weightAt(depth);
    return weighted(
      [12, () => `${operand(own)} = ${constant()}`],
      [seen.length > own.length ? 12 : 2, () => `${operand(own)} = ${operand(seen)}`],
      [2, () => `${key(own)} ${pick(['in', 'in', 'not in'])} (${some(1, 3, constant).join(', ')})`],
      [1, () => `${key(own)} = any(array[${some(1, 3, constant)}]::${type}[])`],
      [parameters ? 1 : 0, () => `${key(own)} = any(${parameter(some(0, 3, value))})`],
      [1, () => `(${key(own)}, ${key(own)}) in (${some(1, 3, () => `(${constant()}, ${constant()})`)})`],
      [3, () => `${key(own)} is ${pick(['', '', 'not '])}null`],
      [parameters ? 2 : 0, () => optionalFilter(key(own))],
      [
        1,
        () =>
          `${key(own)} ${pick(['<>', '<', 'is not distinct from'])} ${pick([constant, () => key(seen)])()}`,
      ],
      [1, () => pick([`${pick(own)}.v > 4`, `${pick(own)}.v = 3`, 'true', '1 = 0'])],
      [deep(7), () => `(${again()} and ${again()})`],
      [deep(4), () => `(${again()} or ${again()})`],
      [deep(1), () => pick([() => `not (${again()})`, () => `(${again()}) is not true`])()],
      [deep(3), () => `${pick(['', '', 'not '])}exists (${query(depth - 1, seen, commonTables)})`],
      [
        deep(3),
        () => `${key(own)} ${pick(['in', 'in', 'not in', '= all'])} (select ${pick(KEYS)} from ${inner()})`,
      ],
      [deep(1), () => `${key(own)} = any(array(select ${pick(KEYS)} from ${inner()}))`],
      [deep(1), () => `(${key(own)}, ${key(own)}) in (select a, b from ${inner()})`],
      [deep(1), () => `${key(own)} = (select ${pick(KEYS)} from ${inner()} order by 1 limit 1)`],
      [
        deep(1),
        () => `exists (select count(*) from ${pick(TABLES)} where a = ${key(own)} and id = ${constant()})`,
      ],
    );
  }

  /** The SQL of a `from` item, and the aliases that it brings. `before` are the aliases that a lateral item may use. */
  function source(depth, outer, before, commonTables) {
    const name = alias('s');
    const single = (sql) => [`${sql} ${name}`, [name]];
    function join() {
      const [left, leftNames] = source(depth - 1, outer, [], commonTables);
      const how = pick(['join', 'join', 'left join', 'left join', 'right join', 'full join']);
      const [right, rightNames] = source(
        depth - 1,
        outer,
        /right|full/.test(how) ? [] : leftNames,
        commonTables,
      );
      const names = [...leftNames, ...rightNames];
      if (names.length === 2 && chance(0.15))
        return [`(${left} ${how} ${right} using (${pick(KEYS)}))`, names];
      const more = () => condition(names, [...names, ...outer], depth - 1, commonTables);
      const equality = `${key(leftNames)} = ${key(rightNames)}`;
      // PostgreSQL takes a full join only on an equality.
      let on = equality;
      if (how !== 'full join' && !chance(0.85)) on = more();
      else if (chance(0.3)) on = `${equality} and ${more()}`;
      return [`(${left} ${how} ${right} on ${on})`, names];
    }
    const deep = weightAt(depth);
    return weighted(
      [8, () => single(pick(chance(0.7) ? TABLES : relations))],
      [commonTables.length * 8, () => single(pick(commonTables))],
      [1, () => [`${pick(TABLES)} ${name} (${pick(['b, id, a', 'a, id'])})`, [name]]],
      [
        functions.length > 0 ? 1 : 0,
        () => single(`${pick(functions)}((${before.length > 0 ? key(before) : constant()})::${type})`),
      ],
      [deep(10), join],
      [deep(3), () => single(`(${query(depth - 1, outer, commonTables)})`)],
      [
        before.length > 0 ? 3 : 0,
        () => single(`lateral (${query(depth - 1, [...before, ...outer], commonTables)})`),
      ],
    );
  }

  function select(depth, outer, commonTables) {
    const [from, own] = source(depth, outer, [], commonTables);
    const seen = [...own, ...outer];
    const conditions = some(chance(0.6) ? 1 : 0, chance(0.3) ? 2 : 1, () =>
      condition(own, seen, depth, commonTables),
    );
    if (chance(0.3)) conditions.push(`${key(own)} = ${outer.length > 0 ? key(outer) : constant()}`);
    const rest = `from ${from} where ${conditions.join(' and ') || 'true'}`;
    const keys = KEYS.map(() => key(chance(0.9) ? own : seen));
    const list = (v) => `${KEYS.map((name, index) => `${keys[index]} as ${name}`)}, (${v})::int as v`;
    const sum = own.map((name) => `coalesce(${name}.v, -1)`).join(' + ');
    const one = pick(own);
    return weighted(
      [10, () => `select ${list(sum)} ${rest}`],
      [2, () => `select ${one}.id, ${one}.a, ${one}.b, ${one}.v ${rest}`],
      [own.length === 1 && !from.endsWith(')') ? 4 : 0, () => `select ${pick(['*', `${one}.*`])} ${rest}`],
      [1, () => `select distinct ${list('0')} ${rest}`],
      [1, () => `select distinct on (1) ${list(sum)} ${rest} order by 1, 2, 3, 4`],
      [2, () => `select ${list(`sum(${sum}) + count(*)`)} ${rest} group by 1, 2, 3`],
      [1, () => `select ${list(`count(${one}.*)`)} ${rest} group by rollup (1, 2, 3)`],
      [2, () => `select ${list(`sum(${sum}) over (partition by ${key(own)})`)} ${rest}`],
      [
        2,
        () => `select ${list(sum)} ${rest} order by 1, 2, 3, 4 ${pick(['limit 1', 'limit 3', 'offset 2'])}`,
      ],
      [
        depth > 0 ? 2 : 0,
        () => `select ${list(`select sum(v) from (${query(depth - 1, seen, commonTables)}) q`)} ${rest}`,
      ],
    );
  }

  function query(depth, outer = [], commonTables = []) {
    const part = () => `(${query(depth - 1, outer, commonTables)})`;
    // A common table sometimes hides a real one.
    const name = chance(0.2) ? pick(TABLES) : alias('c');
    const using = () => select(depth - 1, outer, [...commonTables, name]);
    const step = () =>
      `select t.* from public.${pick(TABLES)} t join ${name} r on ${key(['t'])} = ${key(['r'])}`;
    const start = () =>
      `select id::${type}, a::${type}, b::${type}, v from (${query(depth - 1, outer, commonTables)}) q`;
    const deep = weightAt(depth);
    return weighted(
      [14, () => select(depth, outer, commonTables)],
      [
        deep(2),
        () => `${part()} ${pick(['union', 'union all', 'except', 'intersect', 'except all'])} ${part()}`,
      ],
      [deep(2), () => `with ${name} as ${part()} ${using()}`],
      [
        deep(1),
        () =>
          `with recursive ${name} as (${start()} union select id::${type}, a::${type}, b::${type}, v from (${step()}) q) ${using()}`,
      ],
    );
  }

  /** A query as apps write them: tables joined one to the next, with a parameter that picks out rows of one. */
  function chain() {
    const names = some(1, 4, () => alias('s'));
    const tables = names.map((name, index) => {
      const [own, other] = pick([
        ['id', 'a'],
        ['a', 'id'],
        ['b', 'id'],
      ]);
      const table = `${pick(TABLES)} ${name}`;
      return index === 0
        ? table
        : `${pick(['join', 'left join'])} ${table} on ${name}.${own} = ${names[index - 1]}.${other}`;
    });
    return `select * from ${tables.join(' ')} where ${key(names)} = ${parameter(value())}`;
  }

  /** An outer condition on a subquery of many rows, into which it may or may not be safe to push the condition down. */
  function pushdown() {
    const table = () => pick(TABLES);
    const column = () => pick(KEYS);
    const typed = (name) => KEYS.map((each) => `${name}.${each}::${type}`);
    const join = () => pick(['left', 'right', 'full']);
    const inside = pick([
      () => `select * from ${table()} order by ${column()}, 1, 2, 3, 4 ${pick(['limit 3', 'offset 2'])}`,
      () => `select id, a, b, sum(v) over (${pick(['', `partition by ${column()}`])}) as v from ${table()}`,
      () =>
        `select distinct on (${pick(['a', 'b'])}) * from ${table()} order by ${pick(['a', 'b'])}, 1, 2, 3, 4`,
      () => `select a as id, a, b, sum(v) as v from ${table()} group by ${pick(['a, b', 'cube (a, b)'])}`,
      () => `select x.id, y.a, y.b, x.v + y.v as v from ${table()} x ${join()} join ${table()} y on ${key(['x'])} = ${key(['y'])}
        ${pick(['', `and ${key(['x', 'y'])} = ${constant()}`])}`,
      () =>
        `select a as id, a, a as b, 0 from ${table()} ${pick(['union', 'except', 'intersect'])} select b, b, b, 0 from ${table()}`,
      () =>
        `select l.id, x.a, x.b, x.v from ${table()} x, lateral (select x.id union select id from ${table()} where v > 6) l`,
      () => `with recursive r as (select ${typed('x')}, x.v from ${table()} x where v > 3
        union select ${typed('x')}, r.v from ${table()} x join r on ${key(['x'])} = ${key(['r'])}) table r`,
      () => `table ${pick([schema.tableWithPolicy, ...relations])}`,
    ])();
    const filter = pick([
      () => `where ${key(['s'])} = ${constant()}`,
      () => `where ${key(['s'])} = ${constant()} or ${key(['s'])} = ${constant()}`,
      () => `join ${table()} o on ${key(['o'])} = ${key(['s'])} where o.id = ${constant()}`,
    ])();
    return `select * from (${inside}) s ${filter}`;
  }

  return {
    /** A query with no parameters, for a view or a function. */
    forDefinition() {
      parameters = undefined;
      return query(1);
    },
    forPage() {
      parameters = [];
      const nested = [1, 2, 3].map((depth) => () => query(depth));
      const make = pick([chain, pushdown, pushdown, ...nested]);
      return { text: make(), values: parameters, isOrdinary: make === chain };
    },
  };
}
