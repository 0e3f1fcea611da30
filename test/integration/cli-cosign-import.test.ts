import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createOlderServers } from '../../demo/older-servers.ts';
import { tapgate } from '../support/processes.ts';
import { scratchFolder } from '../support/scratch.ts';

const CONF = String.raw`# Services
service cosign-wiki https://wiki.example.edu/cosign/valid 0 wiki\.example\.edu
set cosigntmpldir /var/cosign/templates
set cosigncert services.pem
set cosignkey services.key
set cosigncadir services-ca.pem
`;

function folderWith(content) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'cosign.conf'), content);
  return {
    cwd,
    convert: (...args) => tapgate(['import', 'cosign', 'cosign.conf', ...args], { cwd }),
  };
}

test('prints a configuration that passes the check, and lists what is left out', async () => {
  const { cwd, convert } = folderWith(CONF);
  const { code, stdout, stderr } = await convert('--url', 'https://login.example.edu');
  expect(code).toBe(0);
  expect(stderr).toMatch(/^cosign.conf:3: not carried over: .*branding/);

  await createOlderServers(cwd, 8080);
  await tapgate(['init'], { cwd });
  writeFileSync(join(cwd, 'tapgate.yaml'), stdout);
  expect(await tapgate(['config', 'check'], { cwd })).toMatchObject({ code: 0 });
});

test('reads a file that Windows saved, and never overwrites its output', async () => {
  const { cwd, convert } = folderWith(
    Buffer.from(`\ufeff${CONF.replaceAll('\n', '\r\n')}`, 'utf16le'),
  );
  expect(await convert('--output', 'new.yaml')).toMatchObject({ code: 0, stdout: '' });
  const written = readFileSync(join(cwd, 'new.yaml'), 'utf8');
  expect(written).toContain('client: wiki.example.edu\n');

  const again = await convert('--output', 'new.yaml', '--name', 'Another');
  expect(again).toMatchObject({ code: 1, stderr: expect.stringContaining('already exists') });
  expect(readFileSync(join(cwd, 'new.yaml'), 'utf8')).toBe(written);
});

test.each([
  ['include gone', [], /cosign.conf:1: gone: It does not exist/],
  ['CosignProtected On', [], /none of CoSign’s keywords/],
  [CONF, ['--url', 'http://login.example.edu'], /--url/],
])('writes nothing when it fails (%#)', async (content, args, message) => {
  const { cwd, convert } = folderWith(content);
  const result = await convert('--output', 'new.yaml', ...args);
  expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
  expect(existsSync(join(cwd, 'new.yaml'))).toBe(false);
});
