import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { freePort } from '../../demo/ports.ts';
import { startCampus } from '../support/campus.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { loadOutside, SERVICE_FAILED } from '../support/outside.ts';
import { portOpens, run, start } from '../support/processes.ts';
import { NGINX, writeTlsFiles } from '../support/proxies.ts';
import { scratchFolder } from '../support/scratch.ts';

const CURL = findProgram('curl');
const SECRET = '0123456789abcdef'.repeat(2);
const AT_MOST = { grants: ['x10', 'p'], loa: 30 };
const script = (body) => `#!/bin/sh\n${body}\n`;
const printing = (answer) => `cat > input; echo '${JSON.stringify(answer)}'`;

describe('the headers of a front server', () => {
  async function load(settings = {}, files = {}) {
    const front = await loadOutside(
      { front: { secretFile: 'secret', ...settings } },
      { files: { secret: `${SECRET}\n`, ...files } },
    );
    const check = (given = {}, viaTrustedProxy = true) => {
      const all = Object.entries({ secret: SECRET, user: 'Demo', ...given });
      const headers = Object.fromEntries(all.map(([key, text]) => [`tapgate-front-${key}`, text]));
      return front.ambient.check({ headers, viaTrustedProxy });
    };
    return { ...front, check };
  }
  const hooked = (body) => {
    const hook = { command: ['./hook'], headers: ['Tapgate-Front-Issuer'] };
    return load({ hook, atMost: AT_MOST }, { hook: script(body) });
  };

  test('count only from a trusted proxy that knows the secret', async () => {
    const { check, logs } = await load();
    const passed = { login: 'demo', factors: ['BASIC'], loa: 10, outside: true };
    expect(await check({ factors: 'm' })).toEqual(passed);
    expect(await check({}, false)).toBeUndefined();
    for (const secret of [undefined, '', `${SECRET}0`])
      expect(await check({ secret })).toBeUndefined();
    for (const user of [undefined, 'other, demo']) expect(await check({ user })).toBeUndefined();
    expect(logs()).not.toContain(SECRET);
  });

  test('a domain is required and removed', async () => {
    const { check } = await load({ domain: 'example.edu', grants: ['u'] });
    expect(await check({ user: 'demo@EXAMPLE.EDU' })).toMatchObject({
      login: 'demo',
      factors: ['u'],
    });
    for (const user of ['demo', 'demo@example.org', 'demo@example.edu@example.org']) {
      expect(await check({ user })).toBeUndefined();
    }
  });

  test.each([
    ['CN=demo,O=Example\\, Inc.', 'SUCCESS', 'demo'],
    ['UID=1+CN=demo', 'SUCCESS', 'demo'],
    ['CN=demo', 'FAILED:self-signed certificate', undefined],
    ['CN=demo', undefined, undefined],
    ['O=x\\,CN=demo', 'SUCCESS', undefined],
    ['O="x,CN=demo,OU=y"', 'SUCCESS', undefined],
    ['/O=x,CN=demo', 'SUCCESS', undefined],
    ['CN=other, CN=demo', 'SUCCESS', undefined],
  ])('the subject %s, verified as %s, is %s', async (subject, verify, login) => {
    const { check } = await load({ from: 'certificate' });
    expect((await check({ subject, verify }))?.login).toBe(login);
  });

  test('passed factors stay within "atMost"', async () => {
    const { check, logs } = await load({ passesFactors: true, atMost: { grants: ['p', 'o15'] } });
    expect((await check({ factors: 'p, o15 m' })).factors).toEqual(['m', 'o15', 'p']);
    expect((await check()).factors).toEqual(['BASIC']);
    await expect(check({ factors: 'p,x20' })).rejects.toMatchObject(SERVICE_FAILED);
    expect(logs()).toContain('does not allow x20');
  });

  test('a hook is told the user and the listed headers, and says what they are worth', async () => {
    const answer = { initialFactors: ['x10', 'p'], sessionFactors: ['x10'], loa: 25 };
    const { check, folder } = await hooked(printing(answer));
    const passed = await check({ issuer: 'CN=CA', other: 'x' });
    expect(passed).toMatchObject({ factors: ['p', 'x10'], sessionFactors: ['x10'], loa: 25 });
    expect(JSON.parse(readFileSync(join(folder, 'input'), 'utf8'))).toEqual({
      user: 'demo',
      headers: { 'tapgate-front-user': 'Demo', 'tapgate-front-issuer': 'CN=CA' },
    });
    expect(await (await hooked('exit 1')).check()).toBeUndefined();
  });

  test.each([
    printing({ initialFactors: ['x20'] }),
    printing({ initialFactors: ['p'], loa: 31 }),
    printing({ initialFactors: ['p'], sessionFactors: ['x20'] }),
    printing({ initialFactors: [] }),
    'echo p',
    'exit 2',
  ])('the hook "%s" is a failure', async (body) => {
    await expect((await hooked(body)).check()).rejects.toMatchObject(SERVICE_FAILED);
  });

  test.each([
    [{}, { secret: 'short' }, /secretFile: Put one word/],
    [{ passesFactors: true }, {}, /atMost: With "hook"/],
    [{ hook: { command: ['true'], headers: ['Cookie'] }, atMost: AT_MOST }, {}, /holds a secret/],
  ])('%j with %j is a fault in the configuration', async (settings, files, fault) => {
    await expect(load(settings, files)).rejects.toThrow(fault);
  });
});

describeWith({ nginx: NGINX, curl: CURL }, 'behind the shipped nginx example', () => {
  const example = readFileSync(new URL('../../examples/nginx-front-login.conf', import.meta.url));
  const [, byUser, byCertificate] = String(example).split(/^(?=server \{)/m);

  async function startFront(server, front) {
    const folder = scratchFolder();
    const write = (name, content) => {
      writeFileSync(join(folder, name), content, { mode: 0o700 });
      return join(folder, name);
    };
    const [ca, port] = [await writeTlsFiles(folder), await freePort()];
    const authority = await createAuthority({ name: 'Users' });
    write('users-ca.pem', authority.certificate.toString());
    write('htpasswd', 'fresh:{PLAIN}web secret\n');
    write('tapgate-front-secret.conf', `proxy_set_header Tapgate-Front-Secret "${SECRET}";`);
    const campus = await startCampus(() => ({
      url: `https://login.localhost:${port}`,
      authenticators: { password: {}, front: { secretFile: write('secret', SECRET), ...front } },
    }));

    const http = [
      'access_log off;',
      ...['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
        (kind) => `${kind}_temp_path ${folder};`,
      ),
      `upstream tapgate { server 127.0.0.1:${campus.loginPort}; }`,
      server
        .replace('listen 443', `listen 127.0.0.1:${port}`)
        .replace(/\/etc\/(ssl\/example\.edu|nginx)/g, folder),
    ].join('\n');
    write('nginx.conf', `daemon off; master_process off; pid pid; events {} http { ${http}\n}`);
    const nginx = start(NGINX, ['-p', folder, '-e', 'stderr', '-c', 'nginx.conf']);
    onTestFinished(() => nginx.stop('SIGKILL'));
    await portOpens(port).catch(() => Promise.reject(new Error(nginx.output.stderr)));

    return {
      campus,
      /** What the wiki knows of a new visitor who follows the link with these options of curl's. */
      async enter(...options) {
        const jar = join(scratchFolder(), 'cookies');
        const usual = ['-sSL', '--noproxy', '*', '--cacert', ca, '-b', jar, '-c', jar];
        const page = await run(CURL, [...usual, `${campus.site('wiki')}/whoami`]);
        const link = /href="([^"]*\/login\/front[^"]*)"/.exec(page.stdout)[1];
        const address = new URL(link.replaceAll('&amp;', '&'), campus.url).href;
        const { stdout } = await run(CURL, [...usual, ...options, address]);
        return stdout.startsWith('{') ? JSON.parse(stdout) : undefined;
      },
      async certified(name, issuer = authority) {
        const options = { name, purposes: ['client-auth'] };
        const { certificate, privateKey } = await issueCertificate(issuer, options);
        const key = privateKey.export({ type: 'pkcs8', format: 'pem' });
        return ['--cert', write('client.pem', `${certificate}${key}`)];
      },
    };
  }
  const claiming = (claims) =>
    Object.entries(claims).flatMap(([key, text]) => ['-H', `Tapgate-Front-${key}: ${text}`]);

  test('basic authentication logs in, and a visitor’s own headers change nothing', async () => {
    const front = { passesFactors: true, atMost: { grants: ['m'] } };
    const { enter } = await startFront(byUser, front);
    const own = claiming({ User: 'demo', Factors: 'm' });
    const whoami = await enter('-u', 'fresh:web secret', ...own);
    expect(whoami).toMatchObject({ user: 'fresh', factors: ['BASIC'] });
    expect(await enter('-u', 'fresh:wrong')).toBeUndefined();
    expect(await enter(...own)).toBeUndefined();
  });

  test('a proxy that merely passes headers on logs nobody in', async () => {
    const { enter, campus } = await startFront(byUser.replace('= /login/front', '= /unused'), {});
    expect(await enter(...claiming({ User: 'demo' }))).toBeUndefined();
    expect(campus.logged.join()).toContain('Tapgate-Front-Secret is missing');
  });

  test('a client certificate logs in, for what the hook says', async () => {
    const answer = { initialFactors: ['x10', 'p'], sessionFactors: ['x10'], loa: 25 };
    const body = `grep -q '"CN=Users"' && echo '${JSON.stringify(answer)}'`;
    const hook = { command: ['sh', '-c', body], headers: ['Tapgate-Front-Issuer'] };
    const front = { from: 'certificate', hook, atMost: AT_MOST };
    const { enter, certified } = await startFront(byCertificate, front);
    expect(await enter(...(await certified('fresh')))).toEqual({
      user: 'fresh',
      factors: ['m', 'p', 'x', 'x10'],
      sessionFactors: ['x', 'x10'],
      loa: 25,
    });
    const elsewhere = await createAuthority({ name: 'Users' });
    expect(await enter(...(await certified('fresh', elsewhere)))).toBeUndefined();
    const own = claiming({ Verify: 'SUCCESS', Subject: 'CN=demo', Issuer: 'CN=Users' });
    expect(await enter(...own)).toBeUndefined();
  });
});
