import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { run } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A project that has the built filter, and no other package. */
function bareProject() {
  const cwd = scratchFolder();
  for (const part of ['package.json', 'dist/filter']) {
    cpSync(join(ROOT, part), join(cwd, 'node_modules/tapgate', part), { recursive: true });
  }
  return cwd;
}

test('tapgate/filter loads without any other package', async () => {
  const program = "console.log(Object.keys(await import('tapgate/filter')).join())";
  const { stdout } = await run(process.execPath, ['--input-type=module', '-e', program], {
    cwd: bareProject(),
  });
  expect(stdout).toBe('cosignFilter,hubFilter\n');
});

test('its types need no other package either, and put the identity on the request', async () => {
  const cwd = bareProject();
  writeFileSync(
    join(cwd, 'site.mts'),
    `import { createServer } from 'node:http';
    import { hubFilter } from 'tapgate/filter';
    const filter = hubFilter({ origin: '', loginUrl: '', servers: [] });
    createServer((request, response) => filter(request, response, () => response.end(request.identity?.user)));
    // @ts-expect-error
    hubFilter({});`,
  );
  const types = ['--types', 'node', '--typeRoots', join(ROOT, 'node_modules/@types')];
  const args = ['--noEmit', '--strict', '--module', 'nodenext', ...types, 'site.mts'];
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  expect(await run(process.execPath, [tsc, ...args], { cwd })).toMatchObject({
    stdout: '',
    code: 0,
  });
});
