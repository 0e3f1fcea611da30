import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { type Demo, startDemo } from '../demo/demo.ts';
import { SAMPLE_SITES } from '../demo/sample-sites.ts';
import { openInBrowser } from './agent/desktop.ts';
import { startResidentAgent } from './agent/resident-agent.ts';
import { interruption } from './conventions.ts';
import { installation } from './installation.ts';

export async function demo(options: { dir?: string; agent: boolean }): Promise<void> {
  const interrupted = interruption();
  const folder = resolve(options.dir ?? (await mkdtemp(join(tmpdir(), 'tapgate-demo-'))));
  const cleanUps = options.dir ? [] : [() => rm(folder, { recursive: true, force: true })];
  try {
    const running = await startDemo(folder);
    cleanUps.push(running.stop);
    if (options.agent) {
      const env = { ...process.env, ...running.manifest.env };
      cleanUps.push(
        (await startResidentAgent({ env, terminal: false, browse: openInBrowser })).stop,
      );
    }
    console.log(welcome(running, await running.announce()));
    await interrupted;
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}

function welcome({ manifest, cardKind }: Demo, manifestPath: string): string {
  const { login, user, sites, reader, env } = manifest;
  const { desktop } = installation;
  const row = (name: string, value: string): string => `  ${name.padEnd(10)}${value}`;
  const command = [
    ...Object.entries(env).map(([name, value]) => `${name}=${shellWord(value)}`),
    ...(desktop ? [desktop.command] : ['node', installation.command]).map(shellWord),
    `login ${sites.payroll}`,
  ];
  return [
    '\nThe Tapgate demo is ready. Open payroll in a browser, and choose the smart card.\n',
    ...SAMPLE_SITES.map(({ id, summary }) => row(id, `${sites[id]?.padEnd(33)}${summary}`)),
    ...(reader ? [row('reader', `${reader.padEnd(33)}take the card out, and put it back`)] : []),
    row('account', `${login}/account`),
    row('log out', `${login}/logout`),
    '',
    row('user', user.login),
    row('password', user.password),
    row(
      'card PIN',
      `${user.pin} (${cardKind === 'softhsm' ? 'a SoftHSM token' : 'a virtual PIV card'})`,
    ),
    row('OTP', user.otpauth),
    '\nOr log in from another terminal:\n',
    `  ${command.join(' ')}`,
    `\nScripts find all this in ${manifestPath}. Ctrl-C stops everything.`,
  ].join('\n');
}

function shellWord(word: string): string {
  return /^[\w./:@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
