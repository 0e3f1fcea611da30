import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { userinfo } from '../../server/config/userinfo.ts';
import { scratchFolder } from '../support/scratch.ts';
import { clientWith } from '../support/userinfo.ts';

const url = 'https://localhost/webauth';

test('an address is all that is needed', () => {
  expect(userinfo.parse({ url: 'remctl://[::1]/user' })).toEqual({
    url: { kind: 'remctl', host: '::1', port: '4373', command: 'user' },
    json: false,
    timeout: 10_000,
    maxCalls: 64,
    smsFactors: [],
  });
});

test.each([
  [{}, 'userinfo: Give either "url" or "command"'],
  [{ url, command: ['true'] }, 'Give either'],
  [{ url: 'http://localhost/' }, 'userinfo.url: Write remctl://'],
  [{ url: 'https://a:b@localhost/' }, 'without a password'],
  [{ url: 'remctl://localhost' }, 'HOST/COMMAND'],
  [{ url: 'remctl://-d/user' }, 'HOST/COMMAND'],
  [{ url, keytab: 'words' }, 'userinfo.keytab: This is for remctl addresses'],
  [{ url, stdin: true }, 'userinfo.stdin: This is for a local command'],
  [{ url, timeout: '1h' }, 'at most 5m'],
  [{ url, smsFactors: ['o 1'] }, 'userinfo.smsFactors[0]'],
  [{ url, tokenFile: 'absent' }, /userinfo.tokenFile: .*absent does not exist/],
  [{ url, tokenFile: 'words' }, 'the token alone'],
  [{ url, caFile: 'words' }, 'userinfo.caFile: The file holds no certificate'],
  [{ command: ['./words'] }, 'userinfo.command: ./words cannot be run'],
])('%j is a fault', async (settings, fault) => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'words'), 'two words');
  await expect(clientWith(settings, folder)).rejects.toThrow(fault);
});
