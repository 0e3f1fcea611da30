import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { listenOnFreePort } from '../../demo/ports.ts';
import { gist, recordsIn } from '../support/audit.ts';
import { PASSWORD, startCampus } from '../support/campus.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { KDC, startKdc } from '../support/kdc.ts';
import { loadOutside, SERVICE_FAILED, typedLogin } from '../support/outside.ts';
import { run } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';

const CURL = findProgram('curl');
const SERVICE = 'HTTP/login.localhost';
const SECRET = 'réalm $ecret ';

function hasAddon() {
  try {
    return Boolean(createRequire(import.meta.url)('kerberos'));
  } catch {
    return false;
  }
}

describeWith({ ...KDC, curl: CURL, 'the kerberos addon': hasAddon() }, 'Kerberos', () => {
  let kdc;
  let files;
  beforeAll(async () => {
    kdc = await startKdc();
    vi.stubEnv('KRB5RCACHEDIR', kdc.env.KRB5RCACHEDIR);
    for (const name of [SERVICE, 'host/login.localhost']) kdc.addPrincipal(name);
    for (const name of ['demo', 'fresh', 'Demo', 'demo/admin', 'lapsed', 'locked']) {
      kdc.addPrincipal(name, SECRET);
    }
    kdc.admin('modify_principal', '-pwexpire', '2001-01-01', 'lapsed');
    kdc.admin('modify_principal', '-allow_tix', 'locked');
    const keytab = kdc.keytab(SERVICE, 'host/login.localhost');
    files = { keytab, krb5Config: kdc.env.KRB5_CONFIG };
  });
  afterAll(() => kdc?.stop());

  describe('passwords', () => {
    const settings = (more = {}) => ({ kerberos: { realm: kdc.realm, ...files, ...more } });
    const load = (more = {}) => loadOutside(settings(more));

    test('a login makes the account, with the realm as a factor, beside local passwords', async () => {
      const campus = await startCampus(() => ({ authenticators: { password: {}, ...settings() } }));
      const fresh = await typedLogin(campus, { login: 'Fresh', password: SECRET });
      expect(fresh).toMatchObject({ user: 'fresh', factors: ['EXAMPLE.EDU', 'p'], loa: 10 });
      const local = await typedLogin(campus, { login: 'other', password: PASSWORD });
      expect(local.factors).toEqual(['p']);
      expect(await typedLogin(campus, { login: 'fresh', password: PASSWORD })).toBeUndefined();
      expect(campus.logged.join()).not.toContain('$ecret');
    });

    test.each([
      ['a wrong password', 'demo', 'wrong'],
      ['a password short of its last space', 'demo', SECRET.trim()],
      ['an empty password', 'demo', ''],
      ['a second line', 'demo', `${SECRET}\nmore`],
      ['a NUL', 'demo', `${SECRET}\0more`],
      ['an unknown user', 'nobody', SECRET],
      ['a locked user', 'locked', SECRET],
      ['a name with a realm', 'demo@example.edu', SECRET],
      ['no name', '', SECRET],
    ])('%s is just wrong', async (_what, login, password) => {
      expect(await (await load()).verify(login, password)).toBeUndefined();
    });

    test('a long password must match to its end', async () => {
      const long = 'x'.repeat(1022);
      kdc.addPrincipal('long', long);
      const { verify } = await load();
      expect(await verify('long', long)).toBeDefined();
      expect(await verify('long', `${long}x`)).toBeUndefined();
    });

    test('only the right password learns that it has expired', async () => {
      const { verify } = await load();
      await expect(verify('lapsed', SECRET)).rejects.toMatchObject({ code: 'password-expired' });
      expect(await verify('lapsed', 'wrong')).toBeUndefined();
    });

    test('a KDC that does not share the keytab’s key logs nobody in', async () => {
      const impostor = await startKdc();
      onTestFinished(() => impostor.stop());
      impostor.addPrincipal(SERVICE);
      impostor.addPrincipal('demo', 'chosen');
      const { verify, logs } = await load({ krb5Config: impostor.env.KRB5_CONFIG });
      await expect(verify('demo', 'chosen')).rejects.toMatchObject(SERVICE_FAILED);
      expect(logs()).toContain('the KDC is not the real one');
    });

    test('a silent KDC is given up on, and a missing one is named in the log', async () => {
      const silent = createServer((socket) => socket.on('error', () => {}).resume());
      const port = await listenOnFreePort(silent);
      const krb5Config = join(scratchFolder(), 'krb5.conf');
      const real = readFileSync(files.krb5Config, 'utf8');
      writeFileSync(krb5Config, real.replace(`:${kdc.port}`, `:${port}`));
      const { verify, logs } = await load({ krb5Config, timeout: '2s' });
      await expect(verify('demo', SECRET)).rejects.toMatchObject(SERVICE_FAILED);
      expect(logs()).toContain('did not finish');
      silent.close();
      await expect(verify('demo', SECRET)).rejects.toMatchObject(SERVICE_FAILED);
      expect(logs()).toContain('Cannot contact any KDC');
    });

    test('logins at once stay apart, and leave no tickets or environment behind', async () => {
      const { verify } = await load();
      const temporary = scratchFolder();
      const usual = process.env.TMPDIR;
      vi.stubEnv('TMPDIR', temporary);
      onTestFinished(() => void vi.stubEnv('TMPDIR', usual));
      const before = { ...process.env };
      const right = Array.from({ length: 20 }, (_, index) => index % 3 > 0);
      const answers = await Promise.all(
        right.map((is, index) => verify(index % 2 ? 'demo' : 'fresh', is ? SECRET : 'wrong')),
      );
      expect(answers.map(Boolean)).toEqual(right);
      expect(readdirSync(temporary)).toEqual([]);
      expect({ ...process.env }).toEqual(before);
    });

    test('a keytab without the service’s key is a fault in the configuration', async () => {
      const keytab = kdc.keytab('host/login.localhost');
      await expect(load({ keytab })).rejects.toThrow(
        /keytab: Add the key of HTTP\/login.localhost/,
      );
      await expect(load({ keytab: 'absent' })).rejects.toThrow(/keytab: .* does not exist/);
      const { verify } = await load({ keytab, service: 'host@login.localhost' });
      expect(await verify('demo', SECRET)).toBeDefined();
    });
  });

  describe('SPNEGO', () => {
    /** Opens the wiki, follows the login page's link with a ticket, and says what came of it. */
    async function negotiate(principal, settings = {}, options = []) {
      const spnego = { realms: [kdc.realm], ...files, ...settings };
      const campus = await startCampus(() => ({ authenticators: { password: {}, spnego } }));
      const jar = join(scratchFolder(), 'cookies');
      const env = principal ? kdc.kinit(principal, SECRET) : kdc.env;
      const curl = (...args) =>
        run(CURL, ['-sSL', '--noproxy', '*', '-b', jar, '-c', jar, ...args], { env });
      const page = await curl(`${campus.site('wiki')}/whoami`);
      const link = /href="([^"]*\/login\/negotiate[^"]*)"/.exec(page.stdout)[1];
      const address = new URL(link.replaceAll('&amp;', '&'), campus.url).href;
      const { stdout, stderr } = await curl('-v', '--negotiate', '-u', ':', ...options, address);
      const whoami = stdout.startsWith('{') ? JSON.parse(stdout) : undefined;
      return { campus, whoami, stdout, trace: stderr, address };
    }

    test('a ticket gives its initial factors, but only k for the session', async () => {
      const { whoami, trace, campus } = await negotiate('fresh', { initialFactors: ['p'] });
      expect(whoami).toMatchObject({ user: 'fresh', factors: ['k', 'p'], sessionFactors: ['k'] });
      expect(trace).toMatch(/^< www-authenticate: Negotiate \S+/im);
      expect(campus.logged.join()).not.toContain(/Authorization: Negotiate (\S+)/.exec(trace)[1]);
    });

    test('a token works once', async () => {
      const { campus, trace, address } = await negotiate('demo');
      const headers = { authorization: /Authorization: (Negotiate \S+)/.exec(trace)[1] };
      expect((await campus.visitor().go(address, { headers })).status).toBe(401);
      expect(campus.logged.join()).toContain('replay');
      await campus.restart();
      const records = await recordsIn(campus.store, { events: ['login'] });
      expect(records.map((record) => [gist(record), record.count])).toEqual([
        ['login success demo negotiate', 1],
        ['login refused - negotiate not-recognised', 1],
      ]);
    });

    test('a browser without a ticket is challenged, and can still type a password', async () => {
      const { whoami, trace, stdout } = await negotiate(undefined);
      expect(whoami).toBeUndefined();
      expect(trace).toMatch(/^< www-authenticate: Negotiate\s*$/im);
      expect(stdout).toContain('name="password"');
    });

    test.each([
      ['an instance', 'demo/admin', {}, []],
      ['another spelling', 'Demo', {}, []],
      ['another realm', 'demo', { realms: ['OTHER.EXAMPLE.EDU'] }, []],
      ['a ticket for another service', 'demo', {}, ['--service-name', 'host']],
    ])('%s is no user', async (_what, principal, settings, options) => {
      const { whoami, campus } = await negotiate(principal, settings, options);
      expect(whoami).toBeUndefined();
      expect(campus.logged.join()).toContain('a Kerberos ticket was refused');
    });

    test('ignoreCase takes any spelling', async () => {
      const { whoami } = await negotiate('Demo', { ignoreCase: true });
      expect(whoami).toMatchObject({ user: 'demo', factors: ['k'] });
    });

    test('"automatic" needs no click, but a ticket never re-authenticates a password', async () => {
      const spnego = { realms: [kdc.realm], ...files, initialFactors: ['p'], automatic: true };
      const campus = await startCampus(() => ({ authenticators: { password: {}, spnego } }));
      const env = kdc.kinit('demo', SECRET);
      const jar = join(scratchFolder(), 'cookies');
      const options = ['-s', '--noproxy', '*', '-b', jar, '-c', jar, '--negotiate', '-u', ':'];
      /** curl keeps its credentials to the first host, so each redirect gets a run of its own. */
      async function open(address) {
        const redirect = ['-w', '%{stderr}%{redirect_url}'];
        const { stdout, stderr } = await run(CURL, [...options, ...redirect, address], { env });
        return stderr ? open(stderr) : stdout;
      }
      expect(await open(`${campus.site('wiki')}/whoami`)).toContain('"user":"demo"');
      expect(await open(`${campus.site('records')}/whoami`)).toContain('name="password"');
    });

    test.each(['Negotiate', 'Negotiate A', 'Negotiate AAAA', 'Negotiate !', 'Basic ZGVtbzp4'])(
      '"%s" proves nothing',
      async (authorization) => {
        const { ambient } = await loadOutside({ spnego: { realms: [kdc.realm], ...files } });
        expect(await ambient.check({ headers: { authorization } })).toBeUndefined();
      },
    );
  });
});
