import { expect, onTestFinished, test } from 'vitest';
import { TokenKeeper } from '../../server/authenticators/otp/token-keeper.ts';
import { hashPassword, matchesHash } from '../../server/authenticators/password/hashing.ts';
import { otp } from '../../server/config/otp.ts';
import { Report } from '../../server/import/report.ts';
import { importTokens } from '../../server/import/tokens/import-tokens.ts';
import { importUsers } from '../../server/import/users/import-users.ts';
import { newKeyFile } from '../../server/keys/key-file.ts';
import { Sealer } from '../../server/keys/sealer.ts';
import { openStore } from '../../server/store/store.ts';
import { describeOnBothDatabases } from '../support/postgres.ts';

const seed = (byte) => Buffer.alloc(20, byte).toString('hex');
const rows = (count, row) => Array.from({ length: count }, (_, index) => row(index)).join('\n');

async function serverOn(newDatabase) {
  const store = await openStore(await newDatabase(), Date.now);
  onTestFinished(() => store.close());
  await store.accounts.add({ login: 'demo', groups: [] });
  const keeper = new TokenKeeper(store.otpTokens, new Sealer(newKeyFile()), Date.now);
  const { types } = otp.parse({
    types: { fob: { grants: ['o3'], loa: 30 } },
    sms: { command: ['send-sms'] },
  });
  const destination = { store: store.imports, keeper, types };
  return {
    ...{ store, keeper },
    tokens: (text, options) =>
      importTokens(
        `serial,hex seed,user,type\n${text}`,
        { type: 'app', ...options },
        destination,
        new Report(),
      ),
    users: (text, options = {}) => importUsers(text, options, destination, new Report()),
  };
}

describeOnBothDatabases('importing tokens', (newDatabase) => {
  const server = () => serverOn(newDatabase);

  test('stores them sealed, with users or in stock, and says what they are worth', async () => {
    const { store, keeper, tokens } = await server();
    expect(await tokens(`A,${seed(1)}\n,${seed(2)},demo,key`, { type: 'fob' })).toMatchObject({
      ...{ tokens: 2, assigned: 1, inStock: 1 },
      types: [
        { type: 'key', factors: ['o'], loa: 20, count: 1 },
        { type: 'fob', factors: ['o3'], loa: 30, count: 1 },
      ],
    });
    const [held] = await store.otpTokens.of('demo');
    expect(held.keyName).toBe('demo');
    expect(keeper.secretOf(held).toString('hex')).toBe(seed(2));
    expect(await store.otpTokens.of(undefined)).toMatchObject([{ serial: 'A', type: 'fob' }]);
  });

  test.each([
    ['a taken serial', `OLD,${seed(2)}`, /^Line 3: The serial "OLD" is taken/],
    ['a repeated serial', `A,${seed(2)}`, /^Line 3: .* also in line 2/],
    ['an unknown user', `B,${seed(2)},nobody`, /^Line 3: There is no user "nobody"/],
    ['a seed that the user has', `B,${seed(99)},demo`, /^Line 3: demo already has this seed\./],
    ['a seed twice', rows(2, () => `,${seed(2)},demo`), /^Line 4: .* from line 3/],
    ['an eleventh token', rows(10, (n) => `,${seed(n)},demo`), /^Line 12: .* more than 10/],
    ['a channel as type', `B,${seed(2)},,sms`, /^Line 3: .* one of app, key, fob,/],
    ['a list as type', `B,${seed(2)},,list`, /^Line 3: The type "list"/],
  ])('stores nothing if there is %s', async (_title, bad, words) => {
    const { store, tokens } = await server();
    await tokens(`OLD,${seed(99)},demo`);
    await expect(tokens(`A,${seed(1)}\n${bad}`)).rejects.toThrow(words);
    expect(await store.imports.tokens()).toHaveLength(1);
  });

  test.each([
    ['a serial', `S600,${seed(1)}`],
    ['the last room', rows(10, (n) => `,${seed(n)},demo`)],
  ])('stores nothing if another import takes %s after the checks', async (_title, rival) => {
    const { store, tokens } = await server();
    const add = store.imports.add.bind(store.imports);
    store.imports.add = async (...batch) => {
      store.imports.add = add;
      await tokens(rival);
      return add(...batch);
    };
    const text = `${rows(601, (n) => `S${n},${seed(n)}`)}\n,${seed(99)},demo`;
    await expect(tokens(text)).rejects.toThrow('Run it again');
    expect(await store.otpTokens.find('S0')).toBeUndefined();
  });
});

describeOnBothDatabases('importing users', (newDatabase) => {
  const server = () => serverOn(newDatabase);

  test('stores groups, passwords, hashes, addresses and cards', async () => {
    const { store, keeper, users } = await server();
    const hash = await hashPassword('hashed elsewhere');
    const text = [
      'User name;Groups;Password;Mobile;Card UPN',
      'One;hr, staff;pass"word 1;+1 (202) 555-0100;1234@MIL',
      `two;;${hash};;`,
      'three',
    ].join('\n');
    expect(await users(text)).toMatchObject({ users: 3, withPassword: 2, addresses: { sms: 1 } });

    const one = await store.accounts.find('one');
    expect(one.groups).toEqual(['hr', 'staff']);
    expect(await matchesHash('pass"word 1', one.passwordHash)).toBe(true);
    expect((await store.accounts.find('two')).passwordHash).toBe(hash);
    expect((await store.accounts.find('three')).passwordHash).toBeUndefined();
    expect(await store.cardLinks.ownerOf({ kind: 'upn', name: '1234@mil' })).toBe('one');
    const [token] = await store.otpTokens.of('one');
    expect(token).toMatchObject({ type: 'sms', label: '…100', mechanism: { kind: 'message' } });
    expect(keeper.secretOf(token).toString()).toBe('+12025550100');
  });

  test('counts cards towards the limit, which keeps the transaction short', async () => {
    const { users } = await server();
    const text = `user,upn\n${rows(50_001, (n) => `u${n},${n}@mil`)}`;
    await expect(users(text)).rejects.toThrow('100,002 users, addresses and cards');
  });

  const costly = `"$argon2id$v=19$m=4000000,t=2,p=1$${'A'.repeat(22)}$${'A'.repeat(43)}"`;
  test.each([
    ['groups', 'DEMO,', 'already a user demo'],
    ['groups', 'one,', 'also in line 2'],
    ['groups', 'two words,', 'A user name has'],
    ['groups', ',hr', 'no user name'],
    ['groups', 'two,<b>', 'A group name has'],
    ['password', 'two,short', '8 to 1024'],
    ['password', 'two,a space after ', 'a space around it'],
    ['password', 'two,$2b$12$abcdefghijkl', 'not argon2id'],
    ['hash', 'two,$argon2id$v=19$m=19456', 'not whole'],
    ['hash', `two,${costly}`, 'would stall logins'],
    ['email', 'two,two@example.edu', 'authenticators.otp.email'],
    ['sms', 'two,12025550100', 'drops the \\+'],
    ['upn', 'two,1234', 'name in the card'],
    ['upn', 'two,1@mil\nthree,1@MIL', 'already linked to two'],
  ])('stores nothing for user,%s with %j', async (column, bad, words) => {
    const { store, users } = await server();
    await expect(users(`user,${column}\none,\n${bad}`)).rejects.toThrow(
      new RegExp(`^Line [34]: .*${words}`),
    );
    expect(await store.accounts.list()).toHaveLength(1);
  });

  test('a dry run stores nothing', async () => {
    const { store, tokens, users } = await server();
    expect(await tokens(`A,${seed(1)}`, { dryRun: true })).toMatchObject({ tokens: 1 });
    expect(await users('user\none', { dryRun: true })).toMatchObject({ users: 1 });
    expect([await store.imports.tokens(), await store.imports.logins()]).toEqual([
      [],
      new Set(['demo']),
    ]);
  });
});
