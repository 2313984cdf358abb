export const metadata = { title: 'Orders' };

export default function RootLayout({ children }) {
  return (
    <html lang="en">
      <body>
        <header>The shop</header>
        {children}
      </body>
    </html>
  );
}
