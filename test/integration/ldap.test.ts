import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { InvalidCredentialsError } from 'ldapts';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { freePort, listenOnFreePort } from '../../demo/ports.ts';
import { bindDirectly } from '../../server/authenticators/ldap/bind.ts';
import { withConnection } from '../../server/authenticators/ldap/connection.ts';
import { describeWith } from '../support/components.ts';
import { setRules, startFactorCampus } from '../support/factors.ts';
import { loadOutside, SERVICE_FAILED } from '../support/outside.ts';
import { SLAPD, SUFFIX, startSlapd } from '../support/slapd.ts';

const SECRET = 'dïrectory secret';
const PEOPLE = `ou=people,${SUFFIX}`;
const GROUPS = `ou=groups,${SUFFIX}`;
const FRESH = `uid=fresh,${PEOPLE}`;
const AWKWARD = `cn=Tést (one)\\, $& *,${PEOPLE}`;
const BIND_AS = { bindAs: `uid={login},${PEOPLE}` };
const SEARCH_AS = { searchAs: { dn: `cn=reader,${SUFFIX}`, passwordFile: 'reader' } };

const unit = (ou) => ({ dn: `ou=${ou},${SUFFIX}`, objectClass: 'organizationalUnit', ou });
const person = (dn, more) => ({
  ...{ dn, objectClass: 'inetOrgPerson', cn: 'Test', sn: 'Test', userPassword: SECRET },
  ...more,
});
const group = (cn, member) => ({
  dn: `cn=${cn},${GROUPS}`,
  objectClass: 'groupOfNames',
  cn,
  member,
});

const ENTRIES = [
  ...['people', 'groups'].map(unit),
  person(SEARCH_AS.searchAs.dn, { cn: 'reader', userPassword: 'reader secret' }),
  person(FRESH, {
    uid: ['fresh', 'alias'],
    memberOf: [
      `cn=staff,${GROUPS}`,
      `cn=Lab 1,${GROUPS}`,
      `cn=a\\,admins,${GROUPS}`,
      `cn=admins,${PEOPLE}`,
      `cn=admins,ou=own\\,${GROUPS}`,
    ],
  }),
  person(`uid=Mixed,${PEOPLE}`, { uid: 'Mixed', employeeType: 'left' }),
  person(`uid=a\\+b,${PEOPLE}`, { uid: 'a+b' }),
  person(`uid=ｗide,${PEOPLE}`, { uid: 'ｗide' }),
  person(AWKWARD, { cn: 'Tést (one), $& *', uid: 'awkward' }),
  ...['one', 'two'].map((cn) => person(`cn=${cn},${PEOPLE}`, { cn, uid: 'twin' })),
  group('staff', [FRESH, AWKWARD]),
  group('R&D', FRESH),
  group('admins', `uid=Mixed,${PEOPLE}`),
  {
    dn: `cn=unix,${GROUPS}`,
    objectClass: 'posixGroup',
    cn: 'unix',
    gidNumber: '1',
    memberUid: 'fresh',
  },
];

describeWith(SLAPD, 'LDAP', () => {
  let slapd;
  beforeAll(async () => {
    slapd = await startSlapd(ENTRIES);
  });
  afterAll(() => slapd?.stop());

  const settings = (more) => ({ url: slapd.url('ldaps'), ca: slapd.ca, base: PEOPLE, ...more });
  const load = (more, reader = 'reader secret\n') =>
    loadOutside({ ldap: settings(more) }, { files: { reader } });

  test('a login makes the account, and sites see its groups', async () => {
    const ldap = settings({ ...BIND_AS, groups: { from: 'search', base: GROUPS } });
    const campus = await startFactorCampus(({ authenticators }) => (authenticators.ldap = ldap));
    const wiki = campus.site('wiki');
    const visitor = campus.visitor();
    await visitor.go(wiki);
    await visitor.submit({ login: 'FRESH', password: SECRET });
    const { headers } = await campus.verify(wiki, visitor.cookies(wiki));
    expect(headers).toMatchObject({ 'remote-user': 'fresh', 'remote-groups': 'staff' });

    // A card says nothing about whether the directory still lists its holder.
    const byCard = campus.visitor();
    await byCard.go(campus.site('wiki'));
    await campus.tap(byCard, await campus.issueCard('fresh'));
    const checked = await campus.verify(campus.site('wiki'), byCard.cookies(campus.site('wiki')));
    expect(checked.headers).toMatchObject({ 'remote-user': 'fresh', 'remote-groups': '' });

    await campus.reconfigure((all) => setRules(all, 'mail', [{ groups: ['staff'] }]));
    await byCard.go(campus.site('mail'));
    expect((await byCard.submit({ password: SECRET })).body).toContain('You are in');
    expect(campus.logged.join()).not.toContain(SECRET);
  });

  describe.each([
    ['bindAs', BIND_AS],
    ['searchAs', SEARCH_AS],
  ])('with %s', (_name, mode) => {
    test.each(['ldaps', 'ldap'])('only the right password passes over %s', async (scheme) => {
      const { verify } = await load({ ...mode, url: slapd.url(scheme) });
      const passed = { factors: ['p'], loa: 10, outside: true, groups: [] };
      for (const login of ['fresh', 'mixed', 'a+b']) {
        expect(await verify(login, SECRET)).toEqual(passed);
      }
      expect(await verify('fresh', 'wrong')).toBeUndefined();
      expect(await verify('nobody', SECRET)).toBeUndefined();
      expect(slapd.log()).not.toMatch(/mech=SIMPLE.* ssf=0/);
    });

    test('an empty password never binds', async () => {
      const { verify } = await load(mode);
      expect(await verify('fresh', '')).toBeUndefined();
      expect(await verify('fresh', '\0')).toBeUndefined();
    });

    test.each(['', 'alias', 'wide', 'twin', 'fre*', 'fresh)(uid=*'])(
      '%j is no account',
      async (login) => {
        expect(await (await load(mode)).verify(login, SECRET)).toBeUndefined();
      },
    );

    test('the filter keeps people out', async () => {
      const { verify } = await load({ ...mode, filter: '(!(employeeType=left))' });
      expect(await verify('mixed', SECRET)).toBeUndefined();
      expect(await verify('fresh', SECRET)).toBeDefined();
    });

    test.each([
      [{ from: 'memberOf' }, ['Lab 1', 'staff']],
      [{ from: 'search' }, ['staff']],
      [{ from: 'search', filter: '(|(memberUid={login})(member={dn}))' }, ['staff', 'unix']],
    ])('groups by %j are those under the base with usable names', async (groups, expected) => {
      const { verify } = await load({ ...mode, groups: { base: GROUPS, ...groups } });
      expect((await verify('fresh', SECRET)).groups).toEqual(expected);
    });
  });

  test('a DN with brackets, a star and accents finds its own groups', async () => {
    const { verify } = await load({ ...SEARCH_AS, groups: { from: 'search', base: GROUPS } });
    expect((await verify('awkward', SECRET)).groups).toEqual(['staff']);
  });

  test('nested groups are asked for by Active Directory’s matching rule', async () => {
    const { verify } = await load({ ...BIND_AS, groups: { from: 'nested', base: GROUPS } });
    expect((await verify('fresh', SECRET)).groups).toEqual([]);
    await expect.poll(slapd.log).toMatch(/SRCH base="ou=groups.*filter="\(\?/);
  });

  test('a wrong service password, or a missing group base, is a failure', async () => {
    const stale = await load(SEARCH_AS, 'stale');
    await expect(stale.verify('fresh', SECRET)).rejects.toMatchObject(SERVICE_FAILED);
    expect(stale.logs()).toContain('searchAs');
    const lost = await load({ ...BIND_AS, groups: { from: 'search', base: `ou=gone,${SUFFIX}` } });
    await expect(lost.verify('fresh', SECRET)).rejects.toMatchObject(SERVICE_FAILED);
    expect(lost.logs()).toContain('NoSuchObject');
  });

  test.each(['ldaps', 'ldap'])(
    'over %s the certificate must be trusted and fit',
    async (scheme) => {
      for (const more of [{ ca: undefined }, { url: slapd.url(scheme, '127.0.0.1') }]) {
        const { verify, logs } = await load({ ...BIND_AS, url: slapd.url(scheme), ...more });
        await expect(verify('fresh', SECRET)).rejects.toMatchObject(SERVICE_FAILED);
        expect(logs()).toMatch(/certificate/);
      }
    },
  );

  test('a directory without STARTTLS is sent no password', async () => {
    const plain = await startSlapd(ENTRIES, { certifiedAs: null });
    onTestFinished(() => plain.stop());
    const { verify } = await load({ ...BIND_AS, url: plain.url('ldap') });
    await expect(verify('fresh', SECRET)).rejects.toMatchObject(SERVICE_FAILED);
    await expect.poll(plain.log).toContain('EXT');
    expect(plain.log()).not.toContain('BIND dn');
  });

  test('a lost connection is not reopened in the clear', async () => {
    const ca = readFileSync(slapd.ca, 'utf8');
    const talk = async (client) => {
      await client.unbind();
      await client.bind(FRESH, SECRET);
    };
    const endpoint = { url: slapd.url('ldap'), ca, timeout: 5000 };
    await expect(withConnection(endpoint, talk)).rejects.toThrow('closed the connection');
  });

  test.each([
    ['is silent', () => {}],
    ['hangs up', (socket) => socket.end()],
    ['is a web server', (socket) => socket.end('HTTP/1.1 400 Bad Request\r\n\r\n')],
    ['is down', undefined],
  ])('a directory that %s is a failure', async (_what, answer) => {
    const server = createServer((socket) => answer(socket.on('error', () => {}).resume()));
    onTestFinished(() => void server.close());
    const port = answer ? await listenOnFreePort(server) : await freePort();
    for (const scheme of ['ldap', 'ldaps']) {
      const url = `${scheme}://127.0.0.1:${port}`;
      const { verify } = await load({ ...BIND_AS, url, timeout: '1s' });
      await expect(verify('fresh', SECRET)).rejects.toMatchObject(SERVICE_FAILED);
    }
  });

  test.each([
    [{}, /either "bindAs" or "searchAs"/],
    [{ bindAs: '{login}' }, /bindAs: Write/],
    [{ ...BIND_AS, url: 'ldaps://user:secret@localhost' }, /url: Write/],
    [{ ...BIND_AS, ca: 'reader' }, /ca: The file holds no certificate/],
    [{ ...BIND_AS, filter: '((uid=x)' }, /filter: This is no LDAP filter/],
    [SEARCH_AS, /passwordFile: The file is empty/],
  ])('%j is a fault in the configuration', async (more, fault) => {
    await expect(load(more, '\n')).rejects.toThrow(fault);
  });
});

describe('a mock of Active Directory, since slapd takes no UPN', () => {
  const entry = { dn: `CN=Test,${PEOPLE}`, sAMAccountName: 'Fresh' };
  const attempt = (bind) => {
    const client = { bind, search: async () => ({ searchEntries: [entry] }) };
    const settings = { base: PEOPLE, attribute: 'sAMAccountName', filter: '(objectClass=*)' };
    return bindDirectly({ client, settings, login: 'fresh', password: SECRET }, '{login}@ad.test');
  };
  const refuse = (data) => Promise.reject(new InvalidCredentialsError(`error, data ${data}, v1`));

  test('the password must fit the entry as well as the UPN', async () => {
    expect(await attempt(async () => {})).toBe(entry);
    expect(
      await attempt(async (name) => name === 'fresh@ad.test' || refuse('52e')),
    ).toBeUndefined();
  });

  test.each(['532', '773'])('data %s is an expired password', async (data) => {
    await expect(attempt(() => refuse(data))).rejects.toMatchObject({ code: 'password-expired' });
  });
});
