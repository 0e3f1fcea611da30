import { isChannel } from '../../config/otp.ts';
import { type Destination, save } from '../destination.ts';
import { quoted, type Report, RowFault } from '../report.ts';
import { Holdings } from './holdings.ts';
import { type ReadOptions, readTokens, type TokenFormat } from './read.ts';
import { countTokens, type TokenCounts } from './summary.ts';

export interface TokenImportOptions extends ReadOptions {
  /** For the tokens that name none. */
  type: string;
  dryRun: boolean;
}

export type TokenSummary = TokenCounts & { format: TokenFormat };

export async function importTokens(
  text: string,
  options: TokenImportOptions,
  { store, keeper, types }: Destination,
  report: Report,
): Promise<TokenSummary> {
  const usable = [...types.keys()].filter((type) => type !== 'list' && !isChannel(type));
  if (usable.length === 0) {
    throw new Error('One-time codes are off. Add "otp" to "authenticators" in the configuration.');
  }
  requireType(options.type, usable);

  const { format, drafts } = await readTokens(text, options, report);
  const holdings = await Holdings.of(store);
  const tokens = report.rows('Checking', drafts, ({ line, serial, ...draft }) => {
    const { login, type = options.type } = draft;
    requireType(type, usable);
    const token = keeper.seal({
      ...draft,
      type,
      ...(serial && { serial }),
      ...(type === 'key' && login && { keyName: login }),
    });
    holdings.claim(token, line, keeper.aliasesOf({ ...draft, type }));
    return token;
  });
  report.requireNoFaults();
  if (tokens.length === 0) throw new Error('The file holds no tokens.');

  if (!options.dryRun) await save({ accounts: [], cardLinks: [], tokens }, store, report);
  return { format, ...countTokens(drafts, options.type, types) };
}

function requireType(type: string, usable: string[]): void {
  if (usable.includes(type)) return;
  throw new RowFault(
    `The type ${quoted(type)} is not one for tokens with a seed. Use one of ${usable.join(', ')}, or add another under authenticators.otp.types.`,
  );
}
