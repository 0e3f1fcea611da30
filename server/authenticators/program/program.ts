// CoSign's external authenticators.
import { factorSet } from '../../../protocol/factors.ts';
import type { Strength } from '../../../protocol/proofs.ts';
import type { Config } from '../../config/config.ts';
import { LOGIN_FIELD, type ProgramSettings } from '../../config/programs.ts';
import type { ProgramResult } from '../../launcher/run-program.ts';
import { Refusal } from '../../refusal.ts';
import type { Declined, Passed } from '../authenticator.ts';
import { breaksLine, type Loaded, orServiceFailed } from '../outside.ts';
import { PASSWORD_FORM } from '../password/form.ts';
import { loadCommand } from './command.ts';

const STATUS = { passed: 0, declined: 1, expired: 2 };
const MAX_MESSAGE = 200;

export async function loadProgram(
  config: Config,
  settings: ProgramSettings,
  index: number,
): Promise<Loaded> {
  const { method, label = method, secondary, fields, factors, alsoGrants = [], loa } = settings;
  const run = await loadCommand(config, ['authenticators', 'programs', index], settings);
  const worth = (factor: string): Strength => ({
    factors: factorSet([factor, ...alsoGrants]),
    loa,
  });
  const offers = async (): Promise<Strength[]> => factors.map(worth);
  const suffix = config.factorSuffix ?? '';
  const allowed = factors.flatMap((factor) => {
    const bare = suffix && factor.endsWith(suffix) ? factor.slice(0, -suffix.length) : factor;
    return [bare, bare + suffix];
  });
  const typed = fields.filter(({ name }) => name !== LOGIN_FIELD);

  /** No output goes into an error, since a program may echo what it was given. */
  function read({ status, stdout }: ProgramResult): Passed | Declined | undefined {
    const line = stdout.toString().split('\n', 1).join().trim();
    if (status === STATUS.expired) throw new Refusal('password-expired');
    if (status === STATUS.declined) {
      return line ? { declined: line.replace(/\p{Cc}/gu, ' ').slice(0, MAX_MESSAGE) } : undefined;
    }
    if (status !== STATUS.passed) throw new Error(`the program ended with status ${status}`);
    if (!line || !allowed.includes(line)) {
      throw new Error(`the program printed none of its "factors" (${factors.join(', ')})`);
    }
    return { ...worth(line), outside: !secondary };
  }

  return (log) => ({
    method,
    label,
    secondary,
    offers,
    ...(secondary && { enrolled: offers }),
    typed: {
      fields: typed,
      failure: typed.some(({ name }) => name === 'password')
        ? PASSWORD_FORM.failure
        : 'That was not accepted. Check what you typed.',
      async verify({ login }, values) {
        const lines = fields.map(({ name }) => (name === LOGIN_FIELD ? login : values[name]));
        if (!login || lines.some((line) => !line || breaksLine(line))) return undefined;
        return orServiceFailed(log, method, async () => read(await run(`${lines.join('\n')}\n`)));
      },
    },
  });
}
