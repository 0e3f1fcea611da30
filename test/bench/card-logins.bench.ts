import { sign } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import { loginMessage } from '../../protocol/login-message.ts';
import { startCampus } from '../support/campus.ts';
import { describeWith } from '../support/components.ts';
import { POSTGRES, startPostgres } from '../support/postgres.ts';
import { portOpens, startTapgate } from '../support/processes.ts';
import { median, report } from './figures.ts';
import { leanClient } from './lean-client.ts';
import { usageOf } from './population.ts';

const [ROUNDS, LOGINS, AT_ONCE] = [7, 1000, 32];
const FORM = 'application/x-www-form-urlencoded';
const JSON_TYPE = 'application/json';

/** Proxy, browser and agent of one new user, with as little work of their own as will do. */
async function logIn({ url, site, checks, pages }, { certificate, privateKey, login, address }) {
  const ask = (path, headers, body?) =>
    pages.ask(path.replace(url, ''), { ...headers, 'x-forwarded-for': address }, body);
  const forwarded = {
    'x-forwarded-proto': 'http',
    'x-forwarded-host': site.host,
    'x-forwarded-for': address,
  };
  const check = (uri, cookie = 'theme=dark') =>
    checks.ask('/auth/verify', { ...forwarded, 'x-forwarded-uri': uri, cookie });
  const post = async (path, body, headers = { 'content-type': JSON_TYPE }) =>
    JSON.parse((await ask(path, { accept: JSON_TYPE, ...headers }, body)).text);

  const sent = await check('/');
  const page = await ask(sent.location);
  const [, csrf] = /name="csrf" value="([^"]+)"/.exec(page.text);
  const { challenge } = await post(
    sent.location.replace('/login?', '/login/agent?'),
    `csrf=${csrf}&via=card`,
    { 'content-type': FORM, cookie: page.cookie },
  );
  const { nonce } = await post(SERVER_PATHS.challenge, JSON.stringify({ challenge }));
  const message = loginMessage(url, Buffer.from(nonce, 'base64'));
  const signature = sign('sha256', message, { key: privateKey, dsaEncoding: 'ieee-p1363' });
  const evidence = {
    ...{ kind: 'card', algorithm: 'ES256', signature: signature.toString('base64') },
    certificate: certificate.raw.toString('base64'),
  };
  const { code } = await post(SERVER_PATHS.proof, JSON.stringify({ challenge, evidence }));
  const done = await ask(`${SERVER_PATHS.completion}?code=${code}`, { cookie: page.cookie });
  const onward = await ask(done.location, { cookie: `${page.cookie}; ${done.cookie}` });
  const entered = await check(onward.location.replace(site.origin, ''), sent.cookie);
  const identity = await check('/', entered.cookie);
  expect(`${identity.header('remote-user')} ${identity.header('remote-loa')}`).toBe(`${login} 50`);
}

async function measure(title, settings) {
  const campus = await startCampus(() => settings, { keep: true });
  const holders = [];
  for (let index = 0; index < (ROUNDS + 1) * LOGINS; index++) {
    const [login, address] = [`user${index}`, `10.0.${index >> 8}.${index & 255}`];
    holders.push({ ...(await campus.issueCard(login)), login, address });
  }
  const accounts = holders.map(({ login }) => ({ login, groups: ['staff'] }));
  await campus.store.imports.add({ accounts, cardLinks: [], tokens: [] }, 1);
  await campus.stop();

  const { child } = startTapgate(['serve', '--config', campus.configFile]);
  await portOpens(campus.loginPort);
  // As in examples/nginx.conf, checks and pages have connections of their own.
  const lines = Array.from({ length: AT_ONCE }, () => ({
    ...{ url: campus.url, site: new URL(campus.site('payroll')) },
    ...{ checks: leanClient(campus.loginPort), pages: leanClient(campus.loginPort) },
  }));

  const rounds = [];
  while (holders.length > 0) {
    const queue = holders.splice(0, LOGINS);
    const [began, before] = [performance.now(), usageOf(child.pid).cpu];
    const work = async (line) => {
      while (queue.length > 0) await logIn(line, queue.pop());
    };
    await Promise.all(lines.map(work));
    const rate = (LOGINS * 1000) / (performance.now() - began);
    rounds.push({ rate, cpu: (usageOf(child.pid).cpu - before) / LOGINS });
  }
  const of = (key) => median(rounds.slice(1).map((round) => round[key]));
  report(`Complete card logins on ${title}, median of ${ROUNDS} rounds`, {
    'logins a second': Math.round(of('rate')),
    'the server’s processor time for each': `${of('cpu').toFixed(2)} ms`,
  });
  expect(of('rate')).toBeGreaterThanOrEqual(300);
}

test('card logins on SQLite', () => measure('SQLite', {}));

describeWith(POSTGRES, 'card logins on PostgreSQL', () => {
  test('with the database on the same machine', async () => {
    const postgres = await startPostgres();
    onTestFinished(() => postgres.remove());
    await measure('PostgreSQL', { database: await postgres.createDatabase() });
  });
});
