import { userInfo } from 'node:os';
import type { Command } from 'commander';
import type { Action, Details } from '../../server/audit/event.ts';

/** A command is recorded unless it is named here, so one that is forgotten errs on the safe side. */
export const READ_ONLY = new Set([
  'audit',
  'db check',
  'device list',
  'explain',
  'key list',
  'token list',
  'user history',
  'user list',
  'user show',
]);

/** These choose their own moment for `audited`, as they replace the database or the key. */
export const SELF_RECORDING = /^(db|key) /;

/** Of any other argument or option, a record says only that it was given: it may be a secret. */
const SHOWN = new Set([
  ...['groups', 'list', 'require', 'maxLoa', 'message', 'reject', 'for', 'session', 'before', 'id'],
  ...['upn', 'email', 'subject', 'fingerprint', 'certificate', 'type', 'label', 'file'],
]);

/** These say nothing of the change or, for the account, are learnt once it is known to be one. */
const LEFT_OUT = new Set(['config', 'json', 'name', 'user', 'token']);

/** Gives each changing command the option `invocation`, by which `administer` records it. */
export function noteInvocations(program: Command): void {
  program.hook('preAction', (_program, command) => {
    const method = pathOf(command);
    if (READ_ONLY.has(method) || SELF_RECORDING.test(method) || command.getOptionValue('dryRun'))
      return;
    const action: Action = { event: 'admin', method, actor: operator(), details: givenTo(command) };
    command.setOptionValue('invocation', action);
  });
}

/** Who runs this process. SUDO_USER is only their word, so it never replaces the OS user. */
export function operator(): string {
  const { SUDO_USER } = process.env;
  return SUDO_USER ? `${osUser()} (sudo by ${SUDO_USER})` : osUser();
}

function osUser(): string {
  try {
    return userInfo().username;
  } catch {
    // A container may run under a number that has no name.
    return `uid ${process.getuid?.()}`;
  }
}

function pathOf(command: Command): string {
  return command.parent?.parent ? `${pathOf(command.parent)} ${command.name()}` : command.name();
}

function givenTo(command: Command): Details {
  const given: [string, unknown][] = [
    ...command.registeredArguments.map((one, place): [string, unknown] => [
      one.name(),
      command.args[place],
    ]),
    ...Object.entries(command.opts()).filter(
      ([name]) => command.getOptionValueSource(name) === 'cli',
    ),
  ];
  return Object.fromEntries(
    given
      .filter(([name, value]) => value !== undefined && !LEFT_OUT.has(name))
      .map(([name, value]) => [name, shown(name, value)]),
  );
}

function shown(name: string, value: unknown): string | boolean {
  if (typeof value === 'boolean') return value;
  return SHOWN.has(name) ? String(value) : '(given)';
}
