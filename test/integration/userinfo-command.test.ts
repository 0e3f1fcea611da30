import { basename, dirname } from 'node:path';
import { expect, test } from 'vitest';
import {
  authdata,
  CODE_QUERY,
  clientWith,
  INFO_QUERY,
  scriptedService,
  tag,
} from '../support/userinfo.ts';

async function start(settings = {}) {
  const service = await scriptedService({
    'webkdc-userinfo': authdata(),
    'webkdc-validate': authdata(tag('success', 'yes')),
    sms: '',
  });
  return { ...service, ...(await clientWith({ command: [service.program], ...settings })) };
}

const failed = (words) => ({ code: 'service-failed', message: expect.stringContaining(words) });

test.each([
  [{ factors: ['d', 'p'] }, ['192.0.2.7', '1800000000', '0', INFO_QUERY.url, 'd,p']],
  [{ random: true, factors: [] }, ['192.0.2.7', '1800000000', '1', INFO_QUERY.url]],
  [{ url: undefined, address: '' }, ['127.0.0.1', '1800000000', '0', '', 'p']],
  [{ url: undefined, factors: [], address: '::ffff:192.0.2.9' }, ['192.0.2.9', '1800000000', '0']],
])('webkdc-userinfo gets its arguments for %j', async (query, args) => {
  const { client, calls } = await start();
  await client.info({ ...INFO_QUERY, ...query });
  expect(calls).toEqual([{ name: 'webkdc-userinfo', args: ['demo', ...args], input: '' }]);
});

test.each([
  [{}, []],
  [{ type: 'o30' }, ['o30']],
  [{ loginState: 'a "b"\n$HOME' }, ['', 'a "b"\n$HOME']],
  [{ type: 'o30', loginState: 'pin' }, ['o30', 'pin']],
])('webkdc-validate gets its arguments for %j', async (query, rest) => {
  const { client, argsOf } = await start();
  await client.validate({ ...CODE_QUERY, ...query });
  expect(argsOf('webkdc-validate')).toEqual([['demo', '192.0.2.7', '314159', ...rest]]);
});

test('a JSON request is one argument, and sms still takes the name', async () => {
  const { client, calls } = await start({ json: true });
  await client.info(INFO_QUERY);
  await client.validate({ ...CODE_QUERY, type: 'o30', deviceId: 'A', loginState: '-pin' });
  expect(await client.sendSms('demo')).toEqual({ sent: true });

  const who = { username: 'demo', ip: '192.0.2.7' };
  const factor = { capability: 'o30', passcode: '314159', device: 'A' };
  expect(calls.slice(0, 2).map(({ args }) => args.map((arg) => JSON.parse(arg)))).toEqual([
    [
      {
        ...who,
        timestamp: 1_800_000_000,
        random: false,
        return_url: INFO_QUERY.url,
        factors: ['p'],
      },
    ],
    [{ ...who, login_state: '-pin', factor }],
  ]);
  expect(calls[2]).toMatchObject({ name: 'sms', args: ['demo'] });
});

test.each([
  [{ stdin: true }, ['demo', '192.0.2.7', 'o30'], /^314159$/],
  [{ stdin: true, json: true }, [], /^\{.*"passcode":"314159"/],
])('with %j the code is on standard input only', async (settings, args, input) => {
  const { client, calls } = await start(settings);
  await client.validate({ ...CODE_QUERY, type: 'o30' });
  expect(calls).toMatchObject([{ args, input: expect.stringMatching(input) }]);
});

test('nothing that looks like an option reaches the program', async () => {
  const { client, calls, logged } = await start();
  for (const code of ['--help', '31\u00004']) {
    const outcome = await client.validate({ ...CODE_QUERY, code, loginState: 'pin' });
    expect(outcome).toMatchObject({ success: false, loginState: 'pin' });
  }
  const refused = failed('cannot be asked');
  await expect(client.sendSms('-v')).rejects.toMatchObject(refused);
  await expect(client.info({ ...INFO_QUERY, user: '-v' })).rejects.toMatchObject(refused);
  await expect(client.validate({ ...CODE_QUERY, loginState: '-pin' })).rejects.toMatchObject(
    refused,
  );
  expect(calls).toEqual([]);
  expect(logged.join()).not.toContain('-pin');
});

test.each([
  ['an error', { status: 3, stdout: authdata(), stderr: 'no db' }, 'an error', 'status 3: no db'],
  ['silence', () => new Promise(() => {}), 'in time', 'did not finish in 2 seconds'],
  ['a flood', authdata(' '.repeat(70_000)), 'too large', 'more than 65536 bytes'],
  ['nonsense', '<authdata', 'could not be read', 'damaged XML'],
  ['a mix-up', '<authdata user="other"/>', 'another user', 'about other'],
])('%s is logged with its cause, and refused', async (_, answer, words, cause) => {
  const { client, answers, logged } = await start({ timeout: '2s' });
  answers['webkdc-userinfo'] = answer;
  await expect(client.info(INFO_QUERY)).rejects.toMatchObject(failed(words));
  expect(logged).toEqual([expect.stringContaining(cause)]);
});

test.each([false, true])('a code or state that the service repeats is not logged', async (json) => {
  const { client, answers, logged } = await start({ json });
  answers['webkdc-validate'] = (...args) => ({ status: 1, stderr: `bad call: ${args.join(' ')}` });
  const query = { ...CODE_QUERY, loginState: 'new "pin"\n2718' };
  await expect(client.validate(query)).rejects.toMatchObject(failed('an error'));
  expect(logged.join()).toContain('bad call');
  expect(logged.join()).not.toMatch(/314159|pin|2718/);
});

test('calls beyond the limit are refused at once, until there is room', async () => {
  const { client, logged } = await start({ maxCalls: 2 });
  const waiting = [client.info(INFO_QUERY), client.info(INFO_QUERY)];
  await expect(client.info(INFO_QUERY)).rejects.toMatchObject(failed('too busy'));
  expect(logged.join()).toContain('maxCalls');
  await Promise.all(waiting);
  expect(await client.sendSms('demo')).toEqual({ sent: true });
});

test('a relative command starts from the configuration, and keeps its own arguments', async () => {
  const { program, calls } = await scriptedService({ fixed: '' });
  const { client } = await clientWith(
    { command: [`./${basename(program)}`, 'fixed'] },
    dirname(program),
  );
  await client.sendSms('demo');
  expect(calls).toMatchObject([{ name: 'fixed', args: ['sms', 'demo'] }]);
});
