/**
 * A read scope turns what a piece of code read into a ticket: a signed note with which a browser asks the relay to
 * say when that data has changed.
 *
 * The scope is opened before the code reads anything, at a position in the log of changes. So a write is either in the
 * data that the code reads or after the position, and none can fall between the two. A write may be both, which costs
 * one needless load.
 *
 * This knows nothing of Next.js. A live page is a scope whose reads are found through Next.js's request, and a live
 * query is one whose reads are found through the async context (live-request.ts).
 */
import type { Explanation } from '../../shared/protocol/progress.ts';
import type { Ticket } from '../../shared/resources/live.ts';
import type { Issuer } from '../access/issuer.ts';
import type { Tracked } from '../access/sealed.ts';
import type { Session } from '../access/sessions.ts';
import type { Checks } from '../checks/checks.ts';
import { type Dependency, describeDependency } from '../dependencies/dependencies.ts';
import type { Diagnostics } from '../operator/diagnostics.ts';
import type { Widenings } from '../queries/widenings.ts';
import type { QueryAnalyser } from '../queries/analyser.ts';
import { everyTable, type Reads, SHOWN_CHARACTERS, type Widening } from '../queries/reads.ts';
import { DEFINITIONS, EVERY_TABLE } from '../triggers/change.ts';

/** What dependencies may take in a ticket, compressed. Past this, the largest are widened. */
const MAX_DEPENDS_BYTES = 1500;

export interface ScopeParts {
  issuer: Issuer;
  analyser: QueryAnalyser;
  diagnostics: Diagnostics;
  widenings: Widenings;
  checks: Checks;
}

export interface ScopeStart {
  /** Names the code in warnings and in the inspector, as `/teams/[id]` does. */
  name: string;
  /**
   * Tells the data of one name apart, as an address does. Each gets a channel of its own, by which the browser knows
   * whether it has caught up.
   */
  key?: string;
  position: number;
  /** When the code began to read, as `performance.now()` counts. */
  beganAt: number;
  /** The viewer's session, with which the ticket ends. */
  session: Session | null;
}

export interface ScopeTicket {
  ticket: Ticket;
  /** For the inspector. Only a development server gives it, since it shows SQL. */
  about?: Explanation;
  depends: Dependency[];
  /** The data may change with no write that we see, as when a query reads the clock. */
  unwatched: boolean;
}

export class ReadScope {
  constructor(
    private readonly parts: ScopeParts,
    readonly start: ScopeStart,
  ) {}

  /** A ticket for these reads. Tickets of records wait for the one that has `id`, so only a final ticket may have that. */
  async ticket(
    given: Reads[],
    { id, maxBytes = MAX_DEPENDS_BYTES }: { id?: string; maxBytes?: number } = {},
  ): Promise<ScopeTicket> {
    const hasReadTable = given.some(({ depends }) => depends.length > 0);
    const reads = hasReadTable
      ? given
      : [
          ...given,
          everyTable('it read no table through a tracked client. Wrap the client in pubsub.track()'),
        ];
    const { analyser, checks } = this.parts;
    const { depends, widened, isAltered } = await this.#fit(
      reads.flatMap((each) => each.depends),
      maxBytes,
    );
    const unwatched = reads.some((each) => each.unwatched) || depends.some(analyser.mayIgnore);
    const tracked: Tracked = {
      depends,
      id,
      sweep: unwatched ? 'always' : 'after a write',
      writes: [...new Set(reads.flatMap(({ writes }) => writes))],
      madeAt: Date.now(),
      check: isAltered
        ? undefined
        : checks.remember(reads, performance.now() - this.start.beganAt, analyser.reanalyse),
    };
    return {
      // A relay of an older release, as during a deploy, does not read `tracked`. It goes by every table.
      ticket: await this.#issue([{ channel: EVERY_TABLE }], tracked),
      about: this.#explain(depends, [...reads.flatMap((each) => each.widened), ...widened]),
      depends,
      unwatched,
    };
  }

  /** A ticket for dependencies that the developer has named, whatever the code reads. */
  async ticketFor(depends: Dependency[]): Promise<ScopeTicket> {
    const unwatched = depends.some(this.parts.analyser.mayIgnore);
    const ticket = await this.#issue(
      depends,
      unwatched ? { depends, sweep: 'always', writes: [], madeAt: Date.now() } : undefined,
    );
    const isOnEveryTable = depends.some(({ channel }) => channel === EVERY_TABLE);
    const why =
      'it tracks no client and names no table that exists. Wrap your database client in pubsub.track()';
    return {
      ticket,
      about: this.#explain(depends, isOnEveryTable ? everyTable(why).widened : []),
      depends,
      unwatched,
    };
  }

  #issue(depends: Dependency[], tracked?: Tracked): Promise<Ticket> {
    const { issuer } = this.parts;
    const { name, key = '', position, session } = this.start;
    const channel = issuer.pageChannel(name + key, depends);
    return issuer.issue({ channel, position, depends, page: name, tracked }, session);
  }

  /**
   * The schema dependency starts when the catalog was read. Merging it with the others would replay every change since
   * then.
   */
  async #fit(depends: Dependency[], maxBytes: number) {
    const [oldestSchema] = depends
      .filter(({ channel }) => channel === DEFINITIONS)
      .sort((a, b) => (a.from ?? Infinity) - (b.from ?? Infinity));
    const others = depends.filter(({ channel }) => channel !== DEFINITIONS);
    const fitted = await this.parts.analyser.fit(others, maxBytes);
    return { ...fitted, depends: fitted.depends.concat(oldestSchema ?? []) };
  }

  #explain(depends: Dependency[], widened: Widening[]): Explanation | undefined {
    this.parts.widenings.note(this.start.name, widened);
    const shown = ({ query, why }: Widening) => ({ query: query.slice(0, SHOWN_CHARACTERS), why });
    const explain = () => ({
      page: this.start.name,
      depends: depends.map(describeDependency),
      widened: [...new Map(widened.map((each) => [each.query + each.why, shown(each)])).values()],
    });
    this.parts.diagnostics.trace('dependencies', explain);
    return process.env.NODE_ENV === 'development' ? explain() : undefined;
  }
}
