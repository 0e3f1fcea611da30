import { delimiter, dirname, join } from 'node:path';
import { arch, platform } from 'node:process';
import { expect, test } from 'vitest';
import { freshClone, npm } from '../support/clone.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { run } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';

/** The lane leans on node:http's insides, and a newer Node gets another SQLite driver. */
const FILES = [
  'test/unit',
  'test/integration/lane.test.ts',
  'test/integration/forward-auth.test.ts',
  'test/integration/backup.test.ts',
  'test/integration/upgrade.test.ts',
];

describeWith({ git: findProgram('git') }, 'on Node 24, from the `node` package', () => {
  test('the unit tests pass, and those of the check and the database', {
    timeout: 1_200_000,
  }, async () => {
    const folder = scratchFolder();
    await npm(folder, ['init', '--yes']);
    await npm(folder, ['pkg', 'set', '--json', 'allowScripts.node=true']);
    await npm(folder, ['install', 'node@24']);
    const node = join(folder, 'node_modules/node/bin/node');
    const headers = join(folder, `node_modules/node/node_modules/node-${platform}-${arch}`);
    const env = { PATH: dirname(node) + delimiter + process.env.PATH, npm_config_nodedir: headers };
    expect((await run('node', ['--version'], { env })).stdout).toMatch(/^v24\./);

    // An addon is tied to the Node that it was compiled for, so this one gets a checkout of its own.
    const cwd = freshClone();
    await npm(cwd, ['ci', '--include=dev', '--ignore-scripts'], env);
    await npm(cwd, ['rebuild', 'pkcs11js', 'pcsclite'], env);
    await npm(cwd, ['run', 'build'], env);

    const vitest = ['node_modules/vitest/vitest.mjs', 'run', ...FILES];
    const { code, stdout, stderr } = await run(node, vitest, { cwd, env });
    console.log(stdout.slice(stdout.lastIndexOf('Test Files')));
    expect(code, stdout + stderr).toBe(0);
  });
});
