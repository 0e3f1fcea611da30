import { execFileSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { run } from './processes.ts';
import { scratchFolder } from './scratch.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A repository of its own, with nothing installed or built. It has the edits not yet committed. */
export function freshClone() {
  const folder = scratchFolder();
  const git = (cwd, ...args) => execFileSync('git', args, { cwd, encoding: 'utf8' });
  const listed = git(ROOT, 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const name of listed.split('\0')) {
    if (name && name !== 'node_modules' && existsSync(join(ROOT, name))) {
      cpSync(join(ROOT, name), join(folder, name));
    }
  }
  const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.edu'];
  git(folder, 'init', '--quiet');
  git(folder, 'add', '--all');
  git(folder, ...author, 'commit', '--quiet', '--no-gpg-sign', '--message=Snapshot');
  return folder;
}

/** Gives npm's standard output, and throws if it fails. */
export async function npm(cwd, args, env = {}) {
  const { code, stdout, stderr } = await run('npm', args, { cwd, env: { JOBS: 'max', ...env } });
  if (code !== 0) throw new Error(`npm ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout;
}
