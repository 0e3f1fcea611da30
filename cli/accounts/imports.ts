import { Terminal } from '../../main/terminal/terminal.ts';
import { messageOf } from '../../protocol/text.ts';
import { TokenKeeper } from '../../server/authenticators/otp/token-keeper.ts';
import type { Destination } from '../../server/import/destination.ts';
import { readText } from '../../server/import/input.ts';
import { figure } from '../../server/import/limits.ts';
import { BadRows, Report } from '../../server/import/report.ts';
import { importTokens, type TokenSummary } from '../../server/import/tokens/import-tokens.ts';
import type { AskSecret, SecretKind } from '../../server/import/tokens/pskc/transport-key.ts';
import type { SeedEncoding } from '../../server/import/tokens/seeds.ts';
import { importUsers, type UserSummary } from '../../server/import/users/import-users.ts';
import { loadSealer } from '../../server/keys/load.ts';
import { administer } from '../administer.ts';
import type { ConfigOption } from '../conventions.ts';
import { ProgressBar } from '../progress.ts';

type Options = ConfigOption & { dryRun?: boolean; json?: boolean };
type TokenOptions = Options & {
  type: string;
  keyFile?: string;
  seedEncoding?: SeedEncoding;
  ignoreExpiry?: boolean;
};

interface Job<Summary> {
  run(text: string, destination: Destination, report: Report, bar: ProgressBar): Promise<Summary>;
  /** The first line goes on from "Imported". */
  describe(summary: Summary): string[];
}

export function tokens(file: string, options: TokenOptions): Promise<void> {
  const { keyFile, dryRun = false } = options;
  return runImport(file, options, {
    run(text, destination, report, bar) {
      const askSecret: AskSecret = (kind, name) => {
        bar.clear();
        return keyFile ? firstLineOf(keyFile) : readSecret(kind, name);
      };
      const settings = { ...options, dryRun, askSecret, now: Date.now() };
      return importTokens(text, settings, destination, report);
    },
    describe: describeTokens,
  });
}

export function users(file: string, options: Options): Promise<void> {
  const { dryRun = false } = options;
  return runImport(file, options, {
    run: (text, destination, report) => importUsers(text, { dryRun }, destination, report),
    describe: describeUsers,
  });
}

function runImport<Summary>(file: string, options: Options, job: Job<Summary>): Promise<void> {
  const { dryRun = false, json } = options;
  return administer(options, async (store, config, learn) => {
    const destination: Destination = {
      store: store.imports,
      keeper: new TokenKeeper(store.otpTokens, await loadSealer(config, store), Date.now),
      types: config.authenticators.otp?.types ?? new Map(),
    };
    const bar = new ProgressBar();
    const report = new Report((stage, done, total) => bar.show(stage, done, total));
    try {
      const summary = await job.run(await readText(file), destination, report, bar);
      learn({ details: { imported: job.describe(summary)[0] } });
      const notes = [...report.notes];
      if (json) return JSON.stringify({ dryRun, ...summary, notes }, null, 2);
      const lines = [...job.describe(summary), ...notes].join('\n');
      return dryRun ? `Would import ${lines}\nNothing was changed.` : `Imported ${lines}`;
    } catch (error) {
      const faults = error instanceof BadRows ? error.faults : [];
      bar.clear();
      if (json) console.log(JSON.stringify({ error: messageOf(error), faults }, null, 2));
      throw new Error(`${messageOf(error)}\nNothing was imported.`);
    } finally {
      bar.clear();
    }
  });
}

const counted = (count: number, noun: string): string =>
  `${figure(count)} ${noun}${count === 1 ? '' : 's'}`;

function describeTokens({ tokens, assigned, inStock, types, generators }: TokenSummary): string[] {
  return [
    `${counted(tokens, 'token')}: ${figure(assigned)} for users, ${figure(inStock)} in stock.`,
    ...types.map(
      ({ count, type, factors, loa }) =>
        `  ${figure(count)} of type ${type}: factors ${factors.join(', ')}; level ${loa}`,
    ),
    ...generators.map((generator) => {
      const { count, kind, algorithm, digits } = generator;
      const period = kind === 'totp' ? `, ${generator.period} s` : '';
      const hash = algorithm.replace('sha', 'SHA-');
      return `  ${figure(count)} ${kind.toUpperCase()}: ${hash}, ${digits} digits${period}`;
    }),
  ];
}

function describeUsers({ users, withPassword, cardLinks, addresses }: UserSummary): string[] {
  return [
    `${counted(users, 'user')}: ${figure(withPassword)} with a password, ${figure(cardLinks)} with a card.`,
    ...Object.entries(addresses)
      .filter(([, count]) => count)
      .map(([channel, count]) => `  ${figure(count)} with codes by ${channel}`),
  ];
}

async function firstLineOf(file: string): Promise<string> {
  return (await readText(file)).split('\n', 1).join('');
}

/** Never an argument, which other users of the machine can see. */
async function readSecret(kind: SecretKind, name: string | undefined): Promise<string> {
  const terminal = new Terminal();
  try {
    const prompt = `The file’s ${kind}${name ? ` ${name}` : ''}: `;
    const secret = await terminal.read(prompt, { secret: true });
    if (secret) return secret;
    throw new Error(
      `The file is encrypted. Give its ${kind} on standard input, or with --key-file.`,
    );
  } finally {
    terminal.close();
  }
}
