import { Terminal } from '../../main/terminal/terminal.ts';
import { credentialIssuer, type Generator, type OtpAlgorithm } from '../../protocol/oath.ts';
import { summariseToken } from '../../server/account/overview.ts';
import { withdrawEarnings } from '../../server/account/withdrawal.ts';
import type { Learn } from '../../server/audit/event.ts';
import {
  newKeyName,
  newPrintedList,
  newSeed,
  otpauthAddress,
} from '../../server/authenticators/otp/new-tokens.ts';
import { Passcodes } from '../../server/authenticators/otp/passcodes.ts';
import { parseRecipient, RECIPIENT_RULES } from '../../server/authenticators/otp/recipients.ts';
import type { NewToken } from '../../server/authenticators/otp/token-keeper.ts';
import type { Config } from '../../server/config/config.ts';
import { isChannel } from '../../server/config/otp.ts';
import * as value from '../../server/config/values.ts';
import type { OtpToken } from '../../server/store/otp-tokens.ts';
import type { Store } from '../../server/store/store.ts';
import { administerAccount, type Outcome, report, withKeeper } from '../administer.ts';
import type { AdminOptions } from '../conventions.ts';
import { argument } from '../validation.ts';
import { tokenLine } from './overview-lines.ts';

interface AddOptions extends AdminOptions {
  type: string;
  to?: string;
  label?: string;
  hotp?: boolean;
  algorithm: OtpAlgorithm;
  digits: string;
  period: string;
}

/** A token, and what its user must be given. */
interface Made {
  token: NewToken;
  otpauth?: string;
  codes?: string[];
}

export function add(name: string, options: AddOptions): Promise<void> {
  const label = options.label && argument('--label', value.displayName, options.label);
  return administerAccount(name, options, async ({ login }, store, config, learn) => {
    const parts = await withKeeper(store, config);
    const { token, otpauth, codes } = make(login, options, config);
    const sealed = parts.keeper.seal({ ...token, label: token.label ?? label });
    learn({ details: { token: sealed.id, type: sealed.type } });
    await (codes ? parts.keeper.replaceList(sealed) : parts.keeper.add(sealed));

    const summary = summariseToken(sealed, parts);
    const secret = otpauth ? [otpauth] : codes;
    if (secret)
      console.error(`Added token ${sealed.id}. Give this to ${login}; it is not shown again.`);
    return {
      data: { ...summary, otpauth, codes },
      lines: secret ?? [`Added ${tokenLine(summary)}.`],
    };
  });
}

function make(login: string, options: AddOptions, config: Config): Made {
  const { type, to } = options;
  const types = config.authenticators.otp?.types;
  if (!types) throw new Error('One-time codes are off. Add "otp:" under "authenticators".');
  if (!types.has(type))
    throw new Error(`--type: The configured types are ${[...types.keys()].join(', ')}.`);

  if (isChannel(type)) {
    const recipient = parseRecipient(type, to ?? '');
    if (!recipient) throw new Error(`--to: ${RECIPIENT_RULES[type]}`);
    const secret = Buffer.from(recipient.address);
    return {
      token: { login, type, mechanism: { kind: 'message' }, secret, label: recipient.label },
    };
  }
  if (to) throw new Error('--to is for --type email, sms or voice.');
  if (type === 'list') return newPrintedList(login);

  const common = { algorithm: options.algorithm, digits: Number(options.digits) };
  const mechanism: Generator = options.hotp
    ? { kind: 'hotp', ...common }
    : { kind: 'totp', ...common, period: Number(options.period) };
  const secret = newSeed();
  const keyName = type === 'key' ? newKeyName(login, config.url) : undefined;
  const names = keyName
    ? { issuer: credentialIssuer(config.url), account: keyName }
    : { issuer: config.name, account: login };
  return {
    token: { login, type, mechanism, secret, keyName },
    otpauth: otpauthAddress(names, mechanism, secret),
  };
}

export function list(name: string | undefined, options: AdminOptions): Promise<void> {
  const tokensOf = async (
    login: string | undefined,
    store: Store,
    config: Config,
  ): Promise<Outcome> => {
    const parts = await withKeeper(store, config);
    const data = (await store.otpTokens.of(login)).map((token) => summariseToken(token, parts));
    const none = login ? `${login} has no token.` : 'No token is in stock.';
    return { data, lines: data.length > 0 ? data.map(tokenLine) : [none] };
  };
  return name === undefined
    ? report(options, (store, config) => tokensOf(undefined, store, config))
    : administerAccount(name, options, ({ login }, store, config) =>
        tokensOf(login, store, config),
      );
}

export function assign(tokenName: string, name: string, options: AdminOptions): Promise<void> {
  return administerAccount(name, options, async ({ login }, store, config, learn) => {
    const token = await find(store, tokenName, learn);
    if (token.login) throw new Error(`That token already belongs to ${token.login}.`);
    await (await withKeeper(store, config)).keeper.assign(token, login);
    return `Assigned token ${token.id} to ${login}.`;
  });
}

export function resync(tokenName: string, options: AdminOptions): Promise<void> {
  return report(options, async (store, config, learn) => {
    const token = await find(store, tokenName, learn);
    const { kind } = token.mechanism;
    if (kind === 'list' || kind === 'message')
      throw new Error('That token has no clock or counter.');

    const terminal = new Terminal();
    const codes = [await terminal.read('A code: '), await terminal.read('The next code: ')];
    terminal.close();
    const passcodes = new Passcodes(store, (await withKeeper(store, config)).keeper, Date.now);
    if (
      await passcodes.spend(
        token,
        codes.map((code) => code ?? ''),
      )
    )
      return `Token ${token.id} is in step again.`;
    throw new Error(
      'Those are not two unused codes in a row from that token, or it is too far out.',
    );
  });
}

export function remove(tokenName: string, options: AdminOptions): Promise<void> {
  return report(options, async (store, _config, learn) => {
    const { id, login } = await find(store, tokenName, learn);
    await store.otpTokens.remove(id);
    if (!login) return `Removed token ${id} from stock.`;
    await withdrawEarnings(store, login, Date.now());
    return `Removed token ${id} from ${login}, ended their sessions and voided their devices.`;
  });
}

async function find({ otpTokens }: Store, idOrSerial: string, learn: Learn): Promise<OtpToken> {
  const token = await otpTokens.find(idOrSerial.trim());
  if (!token) throw new Error('No token has that serial number or id. See "tapgate token list".');
  learn({ details: { token: token.id, type: token.type } });
  if (token.login) learn({ user: token.login });
  return token;
}
