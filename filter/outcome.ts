import type { IncomingMessage } from 'node:http';
import type { Identity } from './identity.ts';

export interface Reply {
  kind: 'reply';
  status: number;
  headers: Record<string, string>;
  body: string;
}

export type Outcome = Reply | { kind: 'allow'; identity?: Identity };

/** Fixed text, so that nothing from a request ever reaches a page. */
const NOTICES = {
  'malformed-address': [400, 'This address is malformed', 'Check the link that you followed.'],
  'foreign-return': [400, 'This link leads to another site', 'You were not logged in with it.'],
  'stale-link': [
    403,
    'This login link no longer works',
    'It was used before, or the login has ended. Open the site again.',
  ],
  'lost-form': [
    403,
    'Your form was not sent',
    'You need to log in first. Go back and copy what you typed, reload that page to log in, and send the form again.',
  ],
  'level-too-low': [
    403,
    'This page needs a stronger login',
    'Log out, then log in with a stronger method, such as a smart card.',
  ],
  'not-listed': [
    403,
    'Your account has no access to this page',
    'Ask the people who run the site to add you.',
  ],
  unavailable: [
    503,
    'Your login cannot be checked',
    'Try again in a moment. If this goes on, tell the people who run the site: their log has the cause.',
  ],
} as const;

/** Inline, since a notice must show when no other server can be reached. */
const STYLE = `
body { max-width: 27rem; margin: 9vh auto; padding: 0 .75rem; background: Canvas }
main { padding: .5rem 1.25rem; border: 1px solid #8886; border-radius: .875rem }
h1, p { font-family: system-ui, sans-serif; line-height: 1.5 }
h1 { font-size: 1.375rem; line-height: 1.25 }
`;

const PRIVATE = { 'cache-control': 'no-store', 'referrer-policy': 'no-referrer' };

export function notice(reason: keyof typeof NOTICES): Reply {
  const [status, title, advice] = NOTICES[reason];
  const body = `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark">
<title>${title}</title>
<style>${STYLE}</style>
<main><h1>${title}</h1><p>${advice}</p><p><a href="/">Go to the front page</a></p></main>
</html>
`;
  return {
    kind: 'reply',
    status,
    headers: { ...PRIVATE, 'content-type': 'text/html; charset=utf-8' },
    body,
  };
}

export function redirect(location: string, cookie?: string): Reply {
  const headers = { ...PRIVATE, location, ...(cookie && { 'set-cookie': cookie }) };
  return { kind: 'reply', status: 303, headers, body: '' };
}

/** A trip to the login page would silently drop what any request but GET and HEAD carries. */
export function lostForm(
  { method }: IncomingMessage,
  postErrorUrl: string | undefined,
): Reply | undefined {
  if (method === 'GET' || method === 'HEAD') return undefined;
  return postErrorUrl ? redirect(postErrorUrl) : notice('lost-form');
}
