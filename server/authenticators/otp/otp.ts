import type { Field } from '../../../protocol/login-prompt.ts';
import type { Strength } from '../../../protocol/proofs.ts';
import type { Clock } from '../../clock.ts';
import type { OtpSettings } from '../../config/otp.ts';
import { Refusal } from '../../refusal.ts';
import type { OtpToken, OtpTokenStore } from '../../store/otp-tokens.ts';
import { type Authenticator, evidenceOf } from '../authenticator.ts';
import type { Messenger } from './messenger.ts';
import type { Passcodes } from './passcodes.ts';
import type { TokenKeeper } from './token-keeper.ts';

const FIELDS: Field[] = [
  { name: 'passcode', label: 'One-time code', kind: 'code' },
  {
    name: 'next_passcode',
    label: 'The code that your token shows next',
    kind: 'code',
    onRequest: 'Are your codes always refused?',
  },
];

export interface OtpParts {
  settings: OtpSettings;
  tokens: OtpTokenStore;
  keeper: TokenKeeper;
  passcodes: Passcodes;
  messenger: Messenger;
  clock: Clock;
}

export function tokenName(token: OtpToken, settings: OtpSettings | undefined): string {
  const detail = token.label || token.serial;
  return `${settings?.types.get(token.type)?.label ?? token.type}${detail ? ` (${detail})` : ''}`;
}

function lowWarning(codesLeft: number | undefined): string {
  return codesLeft !== undefined && codesLeft <= 3 ? `: only ${codesLeft} left` : '';
}

export function otpAuthenticator(parts: OtpParts): Authenticator {
  const { settings, keeper, passcodes, messenger, clock } = parts;

  /** Best first. One whose type has left the configuration is worth nothing. */
  async function tokensOf(login: string | undefined): Promise<(OtpToken & { worth: Strength })[]> {
    const tokens = login ? await parts.tokens.of(login) : [];
    return tokens
      .flatMap((token) => {
        const type = settings.types.get(token.type);
        if (!type || keeper.codesLeft(token) === 0) return [];
        return { ...token, worth: { factors: type.factors, loa: type.loa } };
      })
      .sort((a, b) => b.worth.loa - a.worth.loa);
  }

  return {
    method: 'otp',
    label: 'One-time code',
    secondary: true,

    async offers(account) {
      if (!account)
        return [...settings.types.values()].map(({ factors, loa }) => ({ factors, loa }));
      return (await tokensOf(account.login)).map((token) => ({
        ...token.worth,
        choice: {
          id: token.id,
          label: tokenName(token, settings) + lowWarning(keeper.codesLeft(token)),
          sent: token.mechanism.kind === 'message',
        },
        byAgent: token.keyName !== undefined,
      }));
    },

    // A token that no longer works still counts, or using up a list would leave only the password.
    async enrolled({ login }) {
      return (await parts.tokens.of(login)).map(
        ({ type }) => settings.types.get(type) ?? { factors: ['o'], loa: 0 },
      );
    },

    typed: {
      fields: FIELDS,
      failure: 'That code is wrong or has been used. Try again with a new one.',

      async verify({ account, visit }, { passcode = '', next_passcode: next, token: picked }) {
        const codes = next?.trim() ? [passcode, next] : [passcode];
        for (const token of await tokensOf(account?.login)) {
          if (picked && picked !== token.id) continue;
          if (await passcodes.spend(token, codes, visit.flow)) return token.worth;
        }
        return undefined;
      },

      async send(account, choice, flow) {
        const token = (await tokensOf(account.login)).find(({ id }) => id === choice);
        if (token?.mechanism.kind !== 'message') {
          throw new Refusal('bad-request', 'A code cannot be sent that way. Choose another.');
        }
        await messenger.send(account.login, token, flow);
        return `A code is on its way to ${token.label}.`;
      },
    },

    agent: {
      means: 'security key',
      silent: false,

      async task({ account, wanted }) {
        const credentials = (await tokensOf(account)).flatMap((token) => {
          const { id, keyName, mechanism, lastCounter } = token;
          if (!keyName || !wanted.some(({ choice }) => choice === id)) return [];
          const period = mechanism.kind === 'totp' ? mechanism.period * 1000 : 0;
          return { name: keyName, usedUntil: (lastCounter + 1) * period, period };
        });
        return { kind: 'otp', time: clock(), credentials };
      },

      async verify(evidence, { account }) {
        const { name, code } = evidenceOf('otp', evidence);
        for (const token of await tokensOf(account)) {
          if (account && token.keyName === name && (await passcodes.spendFromKey(token, code))) {
            return { login: account, ...token.worth };
          }
        }
        throw new Refusal('bad-proof', 'The key’s code was refused. Try again in half a minute.');
      },
    },
  };
}
