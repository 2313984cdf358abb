// The page of the tests of live queries. `window.setUp` chooses the library, and `window.show` what is on screen.
import { StrictMode, Suspense, useEffect, useState } from 'react';
import { createRoot } from 'react-dom/client';
import { PubSubInspector, usePubSubStatus } from 'tidings/status';
import { ADAPTERS } from './adapters.jsx';

const { Provider, useRead, useSuspended, usePages, useRename } = ADAPTERS[window.setUp.adapter](window.setUp);

const Output = ({ label, data, error }) => (
  <output aria-label={label}>{[data, error && 'error'].filter(Boolean).join(' ')}</output>
);

function Read({ name, id, label = name }) {
  const { data, error } = useRead(name, id);
  return <Output label={label} data={data} error={error} />;
}

const PARTS = {
  Suspended: ({ id }) => <Output label="suspended" data={useSuspended('name', id).data} />,
  Dependent: ({ id }) => <Read label="dependent" name="total" id={useRead('name', id).data && id} />,
  Pages({ id }) {
    const { data, more } = usePages(id);
    return (
      <p>
        <Output label="pages" data={data} />
        <button onClick={more}>More</button>
      </p>
    );
  },
  Rename({ id }) {
    const rename = useRename(id);
    return <button onClick={() => rename('Bea')}>Rename</button>;
  },
  /** As many apps do, it shows its form only while there is no error. */
  Form: ({ id }) => (useRead('name', id).error ? null : <input aria-label="Note" />),
  Inspector: PubSubInspector,
};

function App() {
  const [parts, show] = useState(window.setUp.parts);
  const { reason, tabId } = usePubSubStatus();
  useEffect(() => void Object.assign(window, { show, reason, tabId }));
  return parts.map(([name, id, label]) => {
    const Part = PARTS[name] ?? Read;
    return (
      <Suspense key={`${name} ${id}`}>
        <Part name={name} id={id} label={label} />
      </Suspense>
    );
  });
}

createRoot(document.getElementById('root')).render(
  <StrictMode>
    <Provider>
      <App />
    </Provider>
  </StrictMode>,
);
