import { pino } from 'pino';
import { factorSet } from '../../protocol/factors.ts';
import { parseUrl } from '../../protocol/origins.ts';
import { createAuthenticators } from '../../server/authenticators/create.ts';
import * as value from '../../server/config/values.ts';
import { type Explanation, explain as explainAccess } from '../../server/login/explain.ts';
import { loadResources } from '../../server/resources.ts';
import { administerAccount } from '../administer.ts';
import type { AdminOptions } from '../conventions.ts';
import { argument, factorsIn } from '../validation.ts';

interface Options extends AdminOptions {
  user: string;
  factors?: string;
  sessionFactors?: string;
  loa?: string;
}

export function explain(address: string, options: Options): Promise<void> {
  const url = /^https?:/i.test(address) && parseUrl(address);
  if (!url)
    throw new Error('Give the page’s whole address, such as https://pay.example.edu/admin.');
  const sessionFactors = factorsIn('--session-factors', options.sessionFactors);
  const factors = factorSet([...factorsIn('--factors', options.factors), ...sessionFactors]);
  const loa =
    options.loa === undefined ? undefined : argument('--loa', value.loa, Number(options.loa));

  return administerAccount(options.user, options, async (account, store, server) => {
    const basics = { store, clock: Date.now, log: pino({ level: 'error' }, process.stderr) };
    const parts = await createAuthenticators(server, await loadResources(server), basics);
    const data = await explainAccess(
      url,
      { account, factors, sessionFactors, loa },
      { ...parts, server },
      Date.now(),
    );
    return { data, lines: linesFor(data) };
  });
}

function linesFor(found: Explanation): string[] {
  const either = (lists: readonly (readonly string[])[] | undefined): string | undefined =>
    lists?.map((all) => all.join(' + ') || 'any login').join(', or ');
  const { requirement: needs, held, missing = [] } = found;
  const rows = {
    Site: found.site,
    Rule: found.rules.join(' and ') || undefined,
    Needs: either(needs?.factors),
    Session: either(needs?.sessionFactors),
    Again: needs?.reauthenticate?.join(' + '),
    Level: needs?.loa || undefined,
    'Max age': needs?.maxAge && `${needs.maxAge / 1000} seconds`,
    Card: needs?.presence ? 'must stay in the reader' : undefined,
    Only:
      needs?.audiences
        .flatMap(({ users, groups }) => [...users, ...groups.map((group) => `group ${group}`)])
        .join(', ') || undefined,
    Held: held && `${held.factors.join(', ') || 'nothing'}; level ${held.loa}`,
    Missing: missing.length > 0 ? either(missing) : undefined,
    Asked: either(found.asked),
    Result: `${found.result}: ${found.reason}`,
  };
  return Object.entries(rows).flatMap(([name, text]) =>
    text === undefined ? [] : `${name.padEnd(9)}${text}`,
  );
}
