import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import { Icon } from '../theme/icon.tsx';
import { sendPage } from './page.tsx';
import { SAMPLE_SITES } from './sample-sites.ts';

export interface SampleRequest {
  /** The site's own address, and the path that was asked for. */
  url: URL;
  /** The identity headers, as a proxy sets them. */
  headers: IncomingHttpHeaders;
}

const MEANINGS = new Map([
  ['c', 'single sign-on'],
  ['d', 'remembered device'],
  ['m', 'multifactor'],
  ['o', 'one-time code'],
  ['p', 'password'],
  ['x', 'smart card'],
]);

function explained(factors: string[]): string {
  return factors
    .map((code) => (MEANINGS.has(code) ? `${code} (${MEANINGS.get(code)})` : code))
    .join(', ');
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
  const content = (
    <>
      <h1>{here?.name}</h1>
      <p class="done">
        <Icon name="check" /> You are in, as {who.user}.
      </p>
      <dl class="facts">
        <dt>Factors</dt>
        <dd>{explained(who.factors)}</dd>
        <dt>For this site</dt>
        <dd>{explained(who.sessionFactors)}</dd>
        <dt>Assurance</dt>
        <dd>Level {who.loa}</dd>
      </dl>
      <h2>Try another</h2>
      <ul class="rows">
        {SAMPLE_SITES.filter((site) => site !== here).map(({ id, name, summary }) => (
          <li>
            <div>
              <a href={`${url.protocol}//${id}${domain}/`}>{name}</a>
              <p class="quiet">{summary}</p>
            </div>
          </li>
        ))}
      </ul>
      <a class="button secondary" href={`${login}/logout`}>
        Log out
      </a>
    </>
  );
  sendPage(response, login, here?.name ?? '', content);
}
