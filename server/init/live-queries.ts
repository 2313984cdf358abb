// The step of `tidings init` that makes the app's tRPC, TanStack Query or SWR live.
import {
  codeOf,
  type Edit,
  importPath,
  readSource,
  saveEdit,
  sourceFiles,
  wrapCall,
} from './source-edits.ts';

interface Step {
  /** Matches the code of a file that needs this change. */
  finds: RegExp;
  /** What the change adds. A file that has this word is left as it is. */
  adds: string;
  /** The module that `adds` comes from. Without it, the change uses the app's `pubsub`. */
  from?: string;
  /** Undefined if the file is not plain enough to edit. */
  edit(text: string): Edit | undefined;
  /** What to write by hand then. */
  byHand: string;
}

/** Adds text after each match in the code. */
function insertAfter(text: string, place: RegExp, added: string): Edit | undefined {
  const ends = [...codeOf(text).matchAll(place)].map((match) => match.index + match[0].length);
  if (ends.length === 0) return undefined;
  const edited = ends.reduceRight((all, end) => all.slice(0, end) + added + all.slice(end), text);
  return { text: edited, added: added.trim() };
}

function wrapHandler(text: string): Edit | undefined {
  const exported = /export \{\s*(\w+) as GET,\s*\1 as POST,?\s*\};?/.exec(text);
  if (!exported)
    return wrapCall(text, /\b(\w+\.)?create(NextApiHandler|ExpressMiddleware)\s*\(/, 'pubsub.liveRoute');
  const added = `export const GET = pubsub.liveRoute(${exported[1]}), POST = GET;`;
  return { text: text.replace(exported[0], added), added };
}

/** A file may make one for the server and one for the browser. */
function wrapQueryClients(text: string): Edit | undefined {
  const edit = wrapCall(text, /(?<!liveQueries\()\bnew\s+QueryClient\s*\(/, 'liveQueries');
  return edit && (wrapQueryClients(edit.text) ?? edit);
}

function addLink(text: string): Edit | undefined {
  const beforeLinks = codeOf(text).split(/\blinks\s*:/)[0]!;
  const declared = /\b(?:const|let)\s+\[?(queryClient)\b/.exec(beforeLinks)?.[1];
  const queryClient = declared ?? (/\bgetQueryClient\b/.test(beforeLinks) ? 'getQueryClient()' : undefined);
  return queryClient ? insertAfter(text, /\blinks\s*:\s*\[/g, `liveLink(${queryClient}), `) : undefined;
}

function addMiddleware(text: string): Edit | undefined {
  if (/\buse\s*:/.test(codeOf(text))) return undefined;
  return (
    insertAfter(text, /<SWRConfig\s+value=\{\{/g, ' use: [liveSWR],') ??
    insertAfter(text, /<SWRConfig(?=\s*>)/g, ' value={{ use: [liveSWR] }}')
  );
}

const TRPC_HANDLER: Step = {
  finds: /\b(fetchRequestHandler|createNextApiHandler|createExpressMiddleware)\s*\(/,
  adds: 'liveRoute',
  edit: wrapHandler,
  byHand: "wrap tRPC's handler: pubsub.liveRoute(handler), on the Node.js runtime",
};

const STEPS: Step[] = [
  TRPC_HANDLER,
  {
    finds: /\binitTRPC\s*\./,
    adds: 'liveProcedure',
    edit: (text) => insertAfter(text, /\bt\s*\.procedure\b/g, '.use(pubsub.liveProcedure)'),
    byHand: 'start each base procedure with t.procedure.use(pubsub.liveProcedure)',
  },
  {
    finds: /\bnew\s+QueryClient\s*\(/,
    adds: 'liveQueries',
    from: 'tidings/query',
    edit: wrapQueryClients,
    byHand: 'wrap the client: liveQueries(new QueryClient())',
  },
  {
    finds: /\b(unstable_)?http(Batch(Stream)?)?Link\s*\(/,
    adds: 'liveLink',
    from: 'tidings/trpc',
    edit: addLink,
    byHand:
      "put liveLink(queryClient), from 'tidings/trpc', first in `links`, with the QueryClient that the app uses",
  },
  {
    finds: /<SWRConfig\b/,
    adds: 'liveSWR',
    from: 'tidings/swr',
    edit: addMiddleware,
    byHand: "add liveSWR, from 'tidings/swr', to the `use` of <SWRConfig>",
  },
];

function applyStep(root: string, file: string, step: Step, pubsubFile: string): string {
  const text = readSource(root, file);
  if (text.includes(step.adds)) return `Kept     ${file}, which has ${step.adds}`;
  const hasOwnPubsub = /\b(const|let|function)\s+pubsub\b/.test(text) && file !== pubsubFile;
  const cannotImportPubsub = hasOwnPubsub || /\bruntime\s*[=:]\s*['"]edge/.test(text);
  const edit = /\brequire\(/.test(text) || (!step.from && cannotImportPubsub) ? undefined : step.edit(text);
  if (!edit) return `One step is left. In ${file}, ${step.byHand}.`;
  if (step.from) return saveEdit(root, file, edit, step.adds, step.from);
  return saveEdit(root, file, edit, 'pubsub', importPath(root, file, pubsubFile));
}

/** Returns the notes to print, which are none if the app fetches with none of these libraries. */
export function makeQueriesLive(root: string, pubsubFile: string): string[] {
  const sources = sourceFiles(root).map((file) => ({ file, code: codeOf(readSource(root, file)) }));
  const filesWith = (sign: RegExp) => sources.filter(({ code }) => sign.test(code)).map(({ file }) => file);
  const notes = STEPS.flatMap((step) =>
    filesWith(step.finds).map((file) => applyStep(root, file, step, pubsubFile)),
  );
  if (filesWith(/\buseSWR\b/).length > 0 && filesWith(/<SWRConfig\b/).length === 0)
    notes.push(
      "One step is left. Wrap the app in <SWRConfig value={{ use: [liveSWR] }}>, with liveSWR from 'tidings/swr'.",
    );
  const hasLiveHandler = filesWith(TRPC_HANDLER.finds).length + filesWith(/\bliveRoute\(/).length > 0;
  if (notes.length > 0 && !hasLiveHandler)
    notes.push(
      'One step is left. Wrap each handler that your queries fetch from: export const GET = pubsub.liveRoute(handler).',
    );
  return notes;
}
