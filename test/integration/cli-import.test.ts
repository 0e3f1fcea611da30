import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { base32 } from '@scure/base';
import { describe, expect, test } from 'vitest';
import { PASSWORD, startCampus } from '../support/campus.ts';
import { describeWith } from '../support/components.ts';
import { codeAt } from '../support/otp.ts';
import { tapgate } from '../support/processes.ts';
import { pskc, RFC_SEED } from '../support/pskc.ts';
import { TMUX, tapgateInTerminal } from '../support/tmux.ts';

const PASSPHRASE = 'open the batch';
const ADDRESS = `otpauth://totp/Example:other?secret=${base32.encode(RFC_SEED)}`;
const failure = (words) => ({ code: 1, stderr: expect.stringContaining(words) });
const asWindows = (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');

/** A running campus, and `tapgate … import` on its configuration. */
async function administered() {
  const campus = await startCampus();
  const file = (content, name = 'batch') => {
    writeFileSync(join(campus.folder, name), content);
    return join(campus.folder, name);
  };
  const command = (group, path, options = [], input = '') =>
    tapgate([group, 'import', path, ...options, '-c', campus.configFile], { input });
  const factorsWith = async (passcode) => {
    const visitor = await campus.loggedIn(campus.site('mail'), 'other');
    await visitor.submit({ passcode });
    return (await visitor.whoami(campus.site('mail')))?.factors;
  };
  return { campus, file, command, factorsWith };
}

describe('tapgate token import', () => {
  test('takes a passphrase from input, and a running server takes the next code', async () => {
    const { file, command, factorsWith } = await administered();
    const xml = pskc([{ kind: 'hotp', counter: 5, user: 'other' }, {}], { passphrase: PASSPHRASE });
    const { stdout, stderr } = await command('token', file(xml), [], `${PASSPHRASE}\r\n`);
    expect(stdout).toMatch(
      /^Imported 2 tokens: 1 for users, 1 in stock\.\n {2}2 of type app: factors o/,
    );
    expect(stderr).toBe('The file’s passphrase: \n');
    // RFC 4226's codes for the counts 4 and 5.
    expect(await factorsWith('338314')).toBeUndefined();
    expect(await factorsWith('254676')).toContain('o');
  });

  test('takes a key from a file, and changes nothing in a dry run', async () => {
    const { campus, file, command } = await administered();
    const key = Buffer.alloc(16, 0xab);
    const batch = file(pskc([{}], { key }));
    const keyFile = file(asWindows(`${key.toString('hex')}\n`), 'key');
    const { stdout } = await command('token', batch, [
      '--key-file',
      keyFile,
      '--dry-run',
      '--json',
    ]);
    expect(JSON.parse(stdout)).toMatchObject({ dryRun: true, format: 'pskc', inStock: 1 });
    expect(await campus.store.otpTokens.of(undefined)).toEqual([]);
    expect(await command('token', batch)).toMatchObject(failure('--key-file'));
  });

  test('reads addresses as Windows saves them, and refuses them a second time', async () => {
    const { file, command, factorsWith } = await administered();
    const list = file(asWindows(`${ADDRESS}\n`));
    expect(await command('token', list)).toMatchObject({ code: 0, stderr: '' });
    expect(await factorsWith(codeAt(ADDRESS))).toContain('o');

    const again = await command('token', list, ['--json']);
    expect(again).toMatchObject(failure('Line 1: other already has this seed'));
    expect(JSON.parse(again.stdout).faults).toMatchObject([{ line: 1 }]);
  });

  test('names the cause if the file or the type will not do', async () => {
    const { file, command } = await administered();
    const huge = file('', 'huge');
    truncateSync(huge, 300 << 20);
    for (const [path, words, options] of [
      [`${huge}.csv`, 'does not exist'],
      [huge, 'larger than 256 MB'],
      [file('PK\x03\x04', 'workbook'), 'Excel workbook'],
      [file(Buffer.from('seed,label\nab,Büro', 'latin1'), 'ansi'), 'Line 2 is not UTF-8'],
      [file(ADDRESS), 'The type "gold"', ['--type', 'gold']],
    ]) {
      expect(await command('token', path, options)).toMatchObject(failure(words));
    }
  });

  describeWith({ tmux: TMUX }, 'in a terminal', () => {
    test('asks for the passphrase unseen, and leaves no progress bar behind', async () => {
      const { campus, file } = await administered();
      const batch = file(pskc([{}], { passphrase: PASSPHRASE }));
      const terminal = tapgateInTerminal(['token', 'import', batch, '-c', campus.configFile]);
      await terminal.shows(/passphrase:/);
      terminal.type(PASSPHRASE);
      await terminal.shows(/^Imported 1 token.*\[exit 0\]/ms);
      expect(terminal.screen()).not.toMatch(new RegExp(`${PASSPHRASE}|%`));
    });
  });
});

describe('tapgate user import', () => {
  test('adds users from Excel’s Unicode text, who can log in at once', async () => {
    const { campus, file, command } = await administered();
    const sheet = file(
      asWindows(`Staff\t\t\nLogin\tGroups\tPassword\nNew\thr\t${PASSWORD}\n\t\t\n`),
    );
    expect((await command('user', sheet)).stdout).toContain('Imported 1 user: 1 with a password');
    const wiki = campus.site('wiki');
    expect(await (await campus.loggedIn(wiki, 'new')).whoami(wiki)).toMatchObject({ user: 'new' });
  });

  test('adds nobody if one row is bad', async () => {
    const { campus, file, command } = await administered();
    expect(await command('user', file('user\nnew\ndemo\n'))).toMatchObject({
      code: 1,
      stderr: 'Line 3: There is already a user demo. Remove the row.\nNothing was imported.\n',
    });
    expect(await campus.store.accounts.find('new')).toBeUndefined();
  });
});
