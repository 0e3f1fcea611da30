import { open, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { counted, messageOf } from '../../protocol/text.ts';
import { FORMATS } from '../../server/audit/formats.ts';
import { loadConfig } from '../../server/config/config.ts';
import { openDatabase } from '../../server/database.ts';
import type { ConfigOption } from '../conventions.ts';
import { existingDatabase } from '../store/db.ts';
import { parseSearch, type Search, type SearchOptions } from './audit-search.ts';

type Options = ConfigOption & SearchOptions & { format: keyof typeof FORMATS; output?: string };

export async function audit(options: Options, command: Command): Promise<void> {
  const config = loadConfig(options.config);
  let search: Search;
  try {
    search = parseSearch(options, config.sites, Date.now());
  } catch (error) {
    command.error(messageOf(error));
  }
  const { network, ...filter } = search;
  const format = FORMATS[options.format];
  // Opening a mistyped path would make an empty log, in which nothing seems to have happened.
  await existingDatabase(config);
  const store = await openDatabase(config, Date.now);
  let found = 0;

  async function* text(): AsyncGenerator<string> {
    yield format.heading;
    for await (const page of store.audit.search(filter)) {
      const records = network ? page.filter(({ address }) => network(address)) : page;
      found += records.length;
      yield format.lines(records);
    }
  }

  try {
    await (options.output === undefined ? print(text()) : save(text(), options.output));
  } finally {
    await store.close();
  }
  if (options.output !== undefined) {
    console.error(`Wrote ${counted(found, 'record')} to ${options.output}.`);
  } else if (found === 0) console.error('No record matches.');
}

async function print(text: AsyncIterable<string>): Promise<void> {
  await pipeline(text, process.stdout).catch((error) => {
    // A reader such as `head` has had enough.
    if (error.code !== 'EPIPE') throw error;
  });
}

/** Half an export is removed, or it could be taken for the whole. */
async function save(text: AsyncIterable<string>, path: string): Promise<void> {
  const file = await open(path, 'wx', 0o600).catch((error) => {
    const cause = error.code === 'EEXIST' ? 'it already exists' : messageOf(error);
    throw new Error(`Cannot write ${path}: ${cause}. Name another file.`);
  });
  await pipeline(text, file.createWriteStream()).catch(async (error) => {
    await rm(path, { force: true });
    throw new Error(`The export failed, and ${path} was removed: ${messageOf(error)}`);
  });
}
