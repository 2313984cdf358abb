import { NextResponse } from 'next/server';

/** Guards every route, and allows no script, worker or connection but the app's own. */
export function proxy(request) {
  const isOpen = /^\/(sign-in|_next\/static)\//.test(request.nextUrl.pathname);
  if (!isOpen && !request.cookies.has('pass'))
    return NextResponse.redirect(new URL('/team/sign-in/', request.url));
  const policy = `default-src 'none'; script-src 'nonce-${btoa(crypto.randomUUID())}' 'strict-dynamic'; connect-src 'self'; style-src-attr 'unsafe-inline'`;
  const headers = new Headers(request.headers);
  headers.set('content-security-policy', policy);
  return NextResponse.next({ request: { headers }, headers: { 'content-security-policy': policy } });
}
