import { parseArgs } from 'node:util';

export const USAGE = `Usage: tidings <command> [options]

Commands:
  dev      Run the app with hot reload, and the relay on the same port
  start    Run the built app, and the relay on the same port
  relay    Run the relay alone; it needs DATABASE_URL or POSTGRES_URL, and the app's origin in TIDINGS_ORIGINS
  init     Prepare the project in this folder
  sql        Print the database's whole set-up, for a migration tool or an administrator
  doctor     Check the installation, and say what to fix
  uninstall  Remove the triggers and the schema of Tidings; with --name, only that instance's part

Options of dev, start and relay:
  -p, --port <number>     Default: PORT, or 3000
  -H, --hostname <name>   Default: every interface
      --name <instance>   The instance to relay, if createPubSub() is given a name
      --webpack           Use webpack (dev only)
      --turbopack         Use Turbopack, the default since Next.js 16 (dev only)

Options of init:
      --route             Keep "next dev" and "next start", and serve the relay from a route handler
      --tables <names>    The tables to watch, with commas between. Default: all

Options of sql, doctor and uninstall:
      --config <file>     The file that calls createPubSub(). Default: pubsub.ts in app/, lib/ or src/
      --name <instance>   The instance, if there are several
      --role <role>       Add the grants for the app's role (sql only)

  -h, --help              Show this
  -v, --version           Show the version`;

const OPTIONS = {
  port: { type: 'string', short: 'p' },
  hostname: { type: 'string', short: 'H' },
  name: { type: 'string' },
  config: { type: 'string' },
  route: { type: 'boolean' },
  tables: { type: 'string' },
  role: { type: 'string' },
  webpack: { type: 'boolean' },
  turbopack: { type: 'boolean' },
  // Next.js's other spelling of --turbopack, which an app's scripts may have.
  turbo: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
} as const;

const COMMANDS = ['dev', 'start', 'relay', 'init', 'sql', 'doctor', 'uninstall', 'help'] as const;

/** A mistake on the command line. The command then points to --help, and exits with code 2. */
export class UsageError extends Error {}

/** A known word is suggested for a mistyped one only if they have more than this share of their letters in common. */
const MIN_LIKENESS = 0.7;

/** The share of their distinct letters that two words have in common, from 0 to 1. */
function likeness(typed: string, word: string): number {
  const letters = new Set(word);
  const common = [...letters].filter((letter) => typed.toLowerCase().includes(letter));
  return common.length / Math.max(letters.size, new Set(typed).size);
}

/** A sentence that suggests the closest known word, or nothing if none is close. */
function hint(typed: string, known: readonly string[], prefix = ''): string {
  const close = known.filter((word) => likeness(typed, word) > MIN_LIKENESS);
  const [best] = close.sort((a, b) => likeness(typed, b) - likeness(typed, a));
  return best ? ` Did you mean ${prefix}${best}?` : '';
}

/** Finds the mistakes that a strict `parseArgs` would throw for, so that they are reported in our own words. */
function checkOptions(args: string[]): void {
  const { tokens } = parseArgs({ args, options: OPTIONS, strict: false, tokens: true });
  for (const token of tokens) {
    if (token.kind !== 'option') continue;
    const { name, rawName, value } = token;
    if (!Object.hasOwn(OPTIONS, name))
      throw new UsageError(`There is no option ${rawName}.${hint(name, Object.keys(OPTIONS), '--')}`);
    const takesValue = OPTIONS[name as keyof typeof OPTIONS].type === 'string';
    // In `--port --webpack`, the second option is parsed as the value of the first.
    if (takesValue && (!value || value.startsWith('-'))) throw new UsageError(`${rawName} needs a value.`);
    if (!takesValue && value !== undefined) throw new UsageError(`${rawName} takes no value.`);
  }
}

export function readArguments(args: string[]) {
  checkOptions(args);
  const { values, positionals } = parseArgs({ args, options: OPTIONS, allowPositionals: true });
  const [word, extra] = positionals;
  const command = COMMANDS.find((known) => known === word);
  if (word && !command) throw new UsageError(`There is no command "${word}".${hint(word, COMMANDS)}`);
  if (extra) throw new UsageError(`Unexpected argument "${extra}". Run tidings in the app's folder.`);
  if (values.webpack && (values.turbopack || values.turbo))
    throw new UsageError('Choose one of --webpack and --turbopack.');
  return { command, ...values };
}

export function readPort(flag: string | undefined): number {
  const text = (flag ?? process.env.PORT)?.trim() || '3000';
  if (/^\d+$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new UsageError(
    `${flag ? '--port' : 'PORT'} must be a number from 0 to 65535, and is ${JSON.stringify(text)}.`,
  );
}
