import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, test } from 'vitest';
import { createProgram, run } from '../../cli/program.ts';
import { commandTree } from '../support/commands.ts';

const TREE = commandTree(createProgram());
const nameOf = (path) => ['tapgate', ...path].join(' ');

/** Runs the real parser, but notes which command it reaches in place of running that. */
async function parse(args) {
  const program = createProgram();
  const result = { stdout: '', stderr: '', reached: undefined };
  for (const { command, path } of commandTree(program)) {
    command.configureOutput({
      writeOut: (text) => (result.stdout += text),
      writeErr: (text) => (result.stderr += text),
    });
    if (isGroup(command)) continue;
    command.action(() => {
      result.reached = nameOf(path);
    });
  }
  await run(program, args);
  const code = process.exitCode ?? 0;
  process.exitCode = undefined;
  return { ...result, code };
}

/** `agent` has commands below it, but is one itself. */
const isGroup = (command) => command.commands.length > 0 && !command.registeredArguments.length;

async function exampleOf(path) {
  const { stdout } = await parse([...path, '--help']);
  return /^Example:\n {2}tapgate (.+)$/m.exec(stdout)?.[1].split(' ');
}

describe.each(TREE.map((one) => [nameOf(one.path), one]))('%s', (name, { command, path }) => {
  test('explains itself and each option, with an example that parses', async () => {
    expect(await parse([...path, '--help'])).toMatchObject({ code: 0, stderr: '' });
    expect(command.description()).not.toBe('');
    expect(command.options.filter(({ description }) => !description)).toEqual([]);

    const example = await exampleOf(path);
    expect(example).toBeDefined();
    const reached = isGroup(command) ? expect.stringMatching(`^${name} `) : name;
    expect(await parse(example)).toEqual({ code: 0, stdout: '', stderr: '', reached });
  });

  test('exits with 2 on wrong usage, and runs nothing', async () => {
    const example = await exampleOf(path);
    const needsMore = isGroup(command) || command.registeredArguments.some((one) => one.required);
    const mistakes = [
      [...example, '--no-such-option'],
      [...example, 'too', 'many', 'words'],
      ...(needsMore ? [path] : []),
    ];
    for (const args of mistakes) {
      expect(await parse(args), args.join(' ')).toEqual({
        code: 2,
        stdout: '',
        stderr: expect.stringContaining('--help'),
        reached: undefined,
      });
    }
  });
});

test('docs/commands.md lists every command and option; -u writes its lists afresh', async () => {
  const SHARED = { '--config': '-c', '--json': '--json' };
  const isShared = ({ long, implied }) => long in SHARED && !implied;
  const help = createProgram().createHelp();
  const text = (words) => words.replace(/"([^"]*)"/g, (all, inner) => `\`${inner || all}\``);

  const linesOf = ({ command, path }) => {
    const usage = command.registeredArguments.map((one) =>
      one.required ? `<${one.name()}>` : `[${one.name()}]`,
    );
    const shared = command.options.filter(isShared).map(({ long }) => `[${SHARED[long]}]`);
    const options = command.options.filter((option) => !isShared(option));
    return [
      `- \`${nameOf([...path, ...usage, ...shared])}\`: ${text(command.description())}`,
      ...options.map((option) => {
        const words = text(help.optionDescription(option));
        return `  - \`${option.flags}\`${option.mandatory ? ' (required)' : ''}: ${words}`;
      }),
    ];
  };
  const sections = new Map();
  for (const entry of TREE.filter(({ command }) => !isGroup(command))) {
    const top = TREE.find(({ path }) => path.join() === entry.path[0]).command;
    const heading = top.helpGroup().replace(/:$/, '');
    sections.set(heading, [...(sections.get(heading) ?? []), ...linesOf(entry)]);
  }
  const lists = [...sections].map(([heading, lines]) => `\n## ${heading}\n\n${lines.join('\n')}\n`);

  const page = fileURLToPath(new URL('../../docs/commands.md', import.meta.url));
  const [introduction] = /^.*?-->\n/s.exec(readFileSync(page, 'utf8'));
  await expect(introduction + lists.join('')).toMatchFileSnapshot(page);
});
