import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startCampus } from '../support/campus.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { typedLogin } from '../support/outside.ts';
import { eventually, run, start, TAPGATE } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';

const [ANALYZE, STRACE] = [findProgram('systemd-analyze'), findProgram('strace')];
const UNIT = readFileSync(new URL('../../examples/tapgate.service', import.meta.url), 'utf8');

const valuesOf = (key) => [...UNIT.matchAll(new RegExp(`^${key}=(.*)`, 'gm'))].map((hit) => hit[1]);

/** The system calls that the unit allows, by this systemd's own lists. */
async function allowedCalls() {
  const { stdout } = await run(ANALYZE, ['syscall-filter', '--no-pager']);
  const groups = stdout.split('\n\n').map((group) => group.replace(/#.*/g, '').trim().split(/\s+/));
  const expand = (name) =>
    name.startsWith('@')
      ? groups
          .find(([head]) => head === name)
          .slice(1)
          .flatMap(expand)
      : name;
  const [allowed, denied] = valuesOf('SystemCallFilter').map((line) =>
    line.replace('~', '').split(' ').flatMap(expand),
  );
  return allowed.filter((call) => !denied.includes(call));
}

describeWith({ 'systemd-analyze': ANALYZE, strace: STRACE }, 'the systemd unit', () => {
  test('is valid, and has an exposure of at most 1.5 in 10', async () => {
    const file = join(scratchFolder(), 'tapgate.service');
    writeFileSync(file, UNIT.replace(/^(Exec\w+=)tapgate/gm, `$1${TAPGATE}`));
    const verified = await run(ANALYZE, ['verify', '--recursive-errors=no', file]);
    expect(verified).toEqual({ code: 0, stdout: '', stderr: '' });
    const rated = await run(ANALYZE, ['security', '--offline=true', '--threshold=15', file]);
    expect(rated.code, rated.stdout).toBe(0);
  });

  // No service manager runs here, so strace fails the calls that the unit's filter would.
  test('leaves the server all that it needs to log in, run a program, reload and stop', async () => {
    const fob = { method: 'fob', command: ['./check'], fields: ['login', 'pin'], factors: ['OTP'] };
    const campus = await startCampus(
      ({ folder }) => {
        writeFileSync(join(folder, 'check'), '#!/bin/sh\ngrep -q 1234 && echo OTP', {
          mode: 0o700,
        });
        return { authenticators: { password: {}, programs: [fob] } };
      },
      { keep: true },
    );
    onTestFinished(campus.stop);
    await campus.server().close();

    const trace = join(campus.folder, 'trace');
    const allBut = (calls) => `!${calls.map((call) => `?${call}`)}`;
    const allowed = await allowedCalls();
    const { output, finished } = start(STRACE, [
      ...['-f', '--seccomp-bpf', '-o', trace],
      `--trace=${allBut(allowed.filter((call) => !call.startsWith('socket')))}`,
      `--inject=${allBut(allowed)}:error=${valuesOf('SystemCallErrorNumber')}`,
      ...[process.execPath, TAPGATE, 'serve', '--config', campus.configFile],
    ]);
    const logs = (text) => eventually(() => expect(output.stdout + output.stderr).toContain(text));
    await logs('listening');
    const { pid } = JSON.parse(output.stdout.split('\n')[0]);
    try {
      process.kill(pid, 'SIGHUP');
      await logs('"reloaded"');
      appendFileSync(campus.configFile, 'mistyped: true\n');
      process.kill(pid, 'SIGHUP');
      await logs('mistyped: Unknown key');
      const password = (await campus.loggedIn()).whoami(campus.site('wiki'));
      expect(await password).toMatchObject({ factors: ['p'] });
      const program = await typedLogin(campus, { login: 'demo', pin: '1234' });
      expect(program).toMatchObject({ factors: ['OTP'] });
    } finally {
      process.kill(pid, 'SIGTERM');
    }
    expect((await finished).code).toBe(0);

    const calls = readFileSync(trace, 'utf8');
    const families = valuesOf('RestrictAddressFamilies')[0].split(' ');
    expect(families).toEqual(expect.arrayContaining(calls.match(/\bAF_\w+/g)));
  });
});
