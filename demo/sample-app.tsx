import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import { renderToString } from 'preact-render-to-string';
import { Icon } from '../theme/icon.tsx';
import { SAMPLE_SITES } from './sample-sites.ts';

export interface SampleRequest {
  /** The site's own address, and the path that was asked for. */
  url: URL;
  /** The identity headers, as a proxy sets them. */
  headers: IncomingHttpHeaders;
}

/** A protected application. It knows nothing of Tapgate but five request headers. */
export function sampleApp(
  { url, headers }: SampleRequest,
  login: string,
  response: ServerResponse,
): void {
  const list = (name: string): string[] =>
    String(headers[name] ?? '')
      .split(',')
      .filter(Boolean);
  const who = {
    user: String(headers['remote-user'] ?? ''),
    factors: list('remote-factors'),
    sessionFactors: list('remote-session-factors'),
    loa: Number(headers['remote-loa'] ?? 0),
  };
  response.setHeader('cache-control', 'no-store');
  if (url.pathname === '/whoami') {
    response.setHeader('content-type', 'application/json').end(JSON.stringify(who));
    return;
  }

  const domain = url.host.slice(url.host.indexOf('.'));
  const here = SAMPLE_SITES.find(({ id }) => url.host === id + domain);
  const page = (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{here?.name}</title>
        <link rel="icon" href={`${login}/assets/logo.svg`} />
        <link rel="stylesheet" href={`${login}/assets/pages.css`} />
      </head>
      <body>
        <header>Sample site</header>
        <main class="stack">
          <h1>{here?.name}</h1>
          <p class="done">
            <Icon name="check" /> You are in, as {who.user}.
          </p>
          <dl class="facts">
            <dt>Factors</dt>
            <dd>{who.factors.join(', ')}</dd>
            <dt>For this site</dt>
            <dd>{who.sessionFactors.join(', ')}</dd>
            <dt>Assurance</dt>
            <dd>Level {who.loa}</dd>
          </dl>
          <h2>Try another</h2>
          <ul>
            {SAMPLE_SITES.filter((site) => site !== here).map(({ id, name, summary }) => (
              <li>
                <a href={`${url.protocol}//${id}${domain}/`}>{name}</a>: {summary}
              </li>
            ))}
          </ul>
          <a class="button secondary" href={`${login}/logout`}>
            Log out
          </a>
        </main>
      </body>
    </html>
  );
  response.setHeader('content-type', 'text/html; charset=utf-8');
  response.end(`<!doctype html>${renderToString(page)}`);
}
