import type { IncomingHttpHeaders } from 'node:http';
import { z } from 'zod';
import type { Config } from '../../config/config.ts';
import { FRONT_HEADERS, type FrontSettings, type HookSettings } from '../../config/front.ts';
import * as value from '../../config/values.ts';
import type { Passed } from '../authenticator.ts';
import { loadCommand } from '../program/command.ts';

const DECLINED = 1;

const answer = z.strictObject({
  initialFactors: value.grants,
  sessionFactors: value.grants.optional(),
  loa: value.loa.optional(),
});

/** Undefined if the hook turns the user away. */
export type Hook = (user: string, headers: IncomingHttpHeaders) => Promise<Passed | undefined>;

/** The counterpart of WebLogin's `remuser_factors`. */
export async function loadHook(
  config: Config,
  settings: HookSettings,
  front: FrontSettings,
): Promise<Hook> {
  const run = await loadCommand(config, ['authenticators', 'front', 'hook'], settings);
  // Any other header may be the visitor's own.
  const passed = [FRONT_HEADERS[front.from === 'user' ? 'user' : 'subject'], ...settings.headers];

  return async (user, all) => {
    const headers = Object.fromEntries(passed.map((name) => [name, all[name]]));
    const { status, stdout } = await run(`${JSON.stringify({ user, headers })}\n`);
    if (status === DECLINED) return undefined;
    if (status !== 0) throw new Error(`the hook ended with status ${status}`);
    const { initialFactors, sessionFactors, loa = front.loa } = read(stdout.toString());
    if (sessionFactors?.some((factor) => !initialFactors.includes(factor))) {
      throw new Error('the hook gave session factors that are not among its initial factors');
    }
    return { factors: initialFactors, sessionFactors, loa };
  };
}

function read(output: string): z.output<typeof answer> {
  try {
    return answer.parse(JSON.parse(output));
  } catch {
    throw new Error('the hook must print JSON with initialFactors, sessionFactors and loa');
  }
}
