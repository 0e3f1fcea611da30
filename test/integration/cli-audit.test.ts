import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { describe, expect, test, vi } from 'vitest';
import { READ_ONLY, SELF_RECORDING } from '../../cli/audit/invocation.ts';
import { createProgram, run } from '../../cli/program.ts';
import { gist, recordsIn } from '../support/audit.ts';
import { commandTree } from '../support/commands.ts';
import { DAY, foreignCard, startFactorCampus, USUAL_HOTP } from '../support/factors.ts';
import { startTapgate, tapgate } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';

/** These change nothing in the server's database. */
const ELSEWHERE = /^(agent|demo|doctor|login|init|serve|config check|import cosign)\b/;

/** The command line in this process, which spares a start of Node for each of many commands. */
async function inProcess(args) {
  let output = '';
  const collect = (text) => {
    output += text;
    return true;
  };
  const spies = [
    ...[process.stdout, process.stderr].map((stream) => vi.spyOn(stream, 'write')),
    ...['log', 'error'].map((name) => vi.spyOn(console, name)),
  ].map((spy) => spy.mockImplementation(collect));
  await run(createProgram(), args);
  const code = process.exitCode ?? 0;
  process.exitCode = undefined;
  for (const spy of spies) spy.mockRestore();
  return { code, output };
}

const COMMANDS = commandTree(createProgram())
  .filter(({ command }) => command.commands.length === 0)
  .map(({ path }) => path.join(' '));

async function administered() {
  const campus = await startFactorCampus();
  const argsOf = (line) => [...line.split(' '), '-c', campus.configFile];
  const file = (name, text) => {
    writeFileSync(join(campus.folder, name), text);
    return join(campus.folder, name);
  };
  return {
    ...{ campus, file },
    quick: (line) => inProcess(argsOf(line)),
    command: (line, options = {}) => tapgate(argsOf(line), options),
  };
}

describe('administrative commands', () => {
  test('each one that changes anything leaves a record; add a new one to this list', async () => {
    const { campus, file, quick, command } = await administered();
    const { certificate } = await foreignCard();
    const fob = await campus.addGenerator({ login: undefined, mechanism: USUAL_HOTP });
    const lines = [
      ['user add newcomer --no-password'],
      ['user password newcomer', 'a long new password\n'],
      ['user groups newcomer staff'],
      ['user policy newcomer --require m'],
      ['user verify newcomer'],
      ['user logout newcomer'],
      ['user link-card newcomer --upn 1234@mil'],
      ['user unlink-card newcomer --upn 1234@mil'],
      [`user register-card newcomer ${file('card.pem', certificate.toString())}`],
      [`user remove-card newcomer ${certificate.fingerprint256.replaceAll(':', '')}`],
      ['user lost-card newcomer'],
      ['token add newcomer'],
      [`token assign ${fob.id} newcomer`],
      [`token resync ${fob.id}`, `${fob.code(20)}\n${fob.code(21)}\n`],
      [`token remove ${fob.id}`],
      ['device revoke newcomer'],
      ['user disable newcomer'],
      ['user enable newcomer'],
      ['user remove newcomer'],
      [`user import ${file('users.csv', 'login\nimported\n')}`],
      [`token import ${file('fobs.txt', `otpauth://totp/demo?secret=${'JBSWY3DP'.repeat(4)}\n`)}`],
    ];
    const tried = [];
    for (const [line, input] of lines) {
      const method = line.split(' ', 2).join(' ');
      const before = (await recordsIn(campus.store)).length;
      expect(await (input ? command(line, { input }) : quick(line))).toMatchObject({ code: 0 });
      const user = /newcomer|^token re/.test(line) ? 'newcomer' : '-';
      const added = (await recordsIn(campus.store)).slice(before);
      expect(added.map(gist)).toEqual([`admin success ${user} ${method}`]);
      tried.push(method);
    }
    const changing = COMMANDS.filter((name) => !READ_ONLY.has(name) && !ELSEWHERE.test(name));
    expect(tried.toSorted()).toEqual(changing.filter((name) => !SELF_RECORDING.test(name)).sort());
    // Those that need a cluster in a certain state are run by the tests of keys and backups.
    const source = readdirSync('cli', { recursive: true })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => readFileSync(join('cli', name)))
      .join();
    for (const name of changing.filter((one) => SELF_RECORDING.test(one))) {
      expect(new RegExp(`audited\\([^']*'${name}'`).test(source), name).toBe(true);
    }
    expect(JSON.stringify(await recordsIn(campus.store))).not.toMatch(/JBSW|otpauth|long new/);
  });

  test('a record says who ran it, where and with what, and whether it failed', async () => {
    const { campus, file, quick, command } = await administered();
    await command('user groups other hr,payroll', { env: { SUDO_USER: 'operator' } });
    await quick('user disable hunter2hunter2');
    await quick('token add demo --type sms --to +15555550123');
    await quick('user show demo');
    await quick(`user import ${file('users.csv', 'login\nimported\n')} --dry-run`);

    const records = await recordsIn(campus.store);
    expect(records).toMatchObject([
      {
        ...{ user: 'other', outcome: 'success', node: hostname() },
        actor: `${userInfo().username} (sudo by operator)`,
        details: { list: 'hr,payroll', previous: expect.any(Array) },
      },
      { method: 'user disable', outcome: 'failed', user: undefined },
      { method: 'token add', details: { type: 'sms', to: '(given)' } },
    ]);
    expect(JSON.stringify(records)).not.toMatch(/hunter2|5550123/);
  });
});

describe('tapgate audit', () => {
  test('filters, and says what is wrong with a filter', async () => {
    const { campus, quick } = await administered();
    const { audit } = campus.store;
    const base = { event: 'login', outcome: 'success', user: 'demo', address: '192.0.2.1' };
    campus.advance(-3 * DAY);
    const day = new Date(campus.clock()).toISOString().slice(0, 10);
    await audit.record({ ...base, method: 'old' });
    campus.advance(3 * DAY);
    await audit.record({ ...base, method: 'site', event: 'entry', site: campus.site('wiki') });
    const refusal = { outcome: 'refused', reason: 'throttled', address: '2001:DB8:0::1' };
    await audit.record({ ...base, ...refusal, method: 'no', user: 'gone' });

    for (const [filter, methods] of Object.entries({
      '--user DEMO --since 24h': 'site',
      [`--since ${day} --until ${day}`]: 'old',
      '--event entry,logout': 'site',
      '--outcome refused --reason throttled': 'no',
      '--site wiki.localhost': 'site',
      '--address 2001:db8::0:1': 'no',
      '--address 192.0.2.0/24': 'old,site',
    })) {
      const path = join(scratchFolder(), 'found');
      await quick(`audit ${filter} -o ${path}`);
      expect(
        readFileSync(path, 'utf8')
          .match(/(?<=method=)\w+/g)
          .join(),
        filter,
      ).toBe(methods);
    }
    for (const [filter, words] of Object.entries({
      '--since 2026-02-30': '--since: Write an age',
      '--until 2026-03-01T12:00': 'with its zone',
      '--since 1h --until 2h': 'must be earlier',
      '--event logon': 'Write one of login,',
      '--site nowhere': 'Write its address',
      '--address 300.1.1.1': 'Write an IP address',
    })) {
      const output = expect.stringContaining(words);
      expect(await quick(`audit ${filter}`)).toEqual({ code: 2, output });
    }
  });

  test('exports to a private file, overwrites none, and stops quietly for its reader', async () => {
    const { campus, quick } = await administered();
    const event = { event: 'login', outcome: 'success', user: 'demo' };
    await Promise.all(Array.from({ length: 3000 }, () => campus.store.audit.record(event)));
    const path = join(campus.folder, 'audit.csv');

    expect((await quick(`audit --format csv -o ${path}`)).output).toContain('Wrote 3000 records');
    expect(await quick(`audit --json -o ${path}`)).toEqual({
      code: 1,
      output: expect.stringContaining('already exists'),
    });
    const rows = parse(readFileSync(path), { bom: true, columns: true });
    expect(new Set(rows.map(({ id }) => id)).size).toBe(3000);
    expect(statSync(path).mode & 0o777).toBe(0o600);

    const { child, finished } = startTapgate(['audit', '--json', '-c', campus.configFile]);
    child.stdout.once('data', () => child.stdout.destroy());
    expect(await finished).toMatchObject({ code: 0, stderr: '' });
  });
});
