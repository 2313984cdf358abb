import { type ComponentProps, createContext, memo, use } from 'react';
import ReactMarkdown, { type Components } from 'react-markdown';
import remarkGfm from 'remark-gfm';
import { tooIntricate } from './too-intricate';

const InsideLink = createContext(false);

/** HTML allows no link inside a link, which is what a linked image would become. The outer one wins. */
function Anchor({ children, ...link }: ComponentProps<'a'>) {
  if (use(InsideLink) || !link.href) return children;
  return (
    <a {...link} rel="nofollow noopener noreferrer">
      <InsideLink value>{children}</InsideLink>
    </a>
  );
}

// react-markdown shows HTML as text, and empties a link whose scheme could run code.
const components: Components = {
  h1: 'h2',
  a: ({ href, id, title, children }) => <Anchor {...{ href, id, title }}>{children}</Anchor>,
  // Fetching an image would tell its host who is reading.
  img: ({ src, alt }) =>
    typeof src === 'string' && src ? <Anchor href={src}>Image: {alt || src}</Anchor> : alt,
  p: ({ children }) => <p dir="auto">{children}</p>,
  pre: ({ children }) => (
    <pre dir="ltr" tabIndex={0}>
      {children}
    </pre>
  ),
  table: ({ children }) => (
    <div tabIndex={0} className="overflow-x-auto wrap-normal">
      <table>{children}</table>
    </div>
  ),
  input: ({ checked }) => <input type="checkbox" aria-label="Done" checked={checked} disabled />,
};

export const Markdown = memo(function Markdown({ text }: { text: string }) {
  return (
    <div
      dir="auto"
      className="prose max-w-none wrap-anywhere prose-code:before:content-none prose-code:after:content-none"
    >
      {tooIntricate(text) ? (
        <p className="whitespace-pre-wrap">{text}</p>
      ) : (
        <ReactMarkdown components={components} remarkPlugins={[remarkGfm]}>
          {text}
        </ReactMarkdown>
      )}
    </div>
  );
});
