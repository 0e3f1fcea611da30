import type { Report } from '../report.ts';
import { type CsvOptions, readTokenTable } from './csv.ts';
import type { Draft } from './draft.ts';
import { isAddressList, readAddressList } from './otpauth.ts';
import { type PskcOptions, readPskc } from './pskc/container.ts';

export type TokenFormat = 'pskc' | 'otpauth' | 'csv';
export type ReadOptions = CsvOptions & PskcOptions;

/** Tells the format by the content, since vendors name their files anything. */
export async function readTokens(
  text: string,
  options: ReadOptions,
  report: Report,
): Promise<{ format: TokenFormat; drafts: Draft[] }> {
  if (/^\s*</.test(text)) return { format: 'pskc', drafts: await readPskc(text, options, report) };
  if (isAddressList(text)) return { format: 'otpauth', drafts: readAddressList(text, report) };
  return { format: 'csv', drafts: readTokenTable(text, options, report) };
}
