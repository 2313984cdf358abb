import { Suspense } from 'react';
import { Hydration, Shell } from './shell';

export default function Layout({ children }) {
  return (
    <html lang="en">
      <body>
        <Shell>
          <Suspense>
            <Hydration>{children}</Hydration>
          </Suspense>
        </Shell>
      </body>
    </html>
  );
}
