import { factorSet } from '../../protocol/factors.ts';
import { factorsIn } from '../../protocol/requirement.ts';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/config.ts';
import { requireAllowance } from '../login/throttle.ts';
import { Refusal } from '../refusal.ts';
import type { Store } from '../store/store.ts';
import type { UserInfo, UserInfoService, Validation } from '../userinfo/service.ts';
import type { Authenticator, Option, Passed, Setting } from './authenticator.ts';

const METHOD = 'service';
const MESSAGES_PER_HOUR = 5;

/** The factors that a code can stand for: tokens, voice and push. */
const isCode = (factor: string): boolean => /^(o\d*|v|mp)$/.test(factor);

export interface ServiceOtpParts {
  config: Pick<Config, 'userinfo' | 'branding'>;
  service: UserInfoService;
  store: Pick<Store, 'sessions' | 'accounts' | 'throttles'>;
  clock: Clock;
}

/** Codes that the organisation's own user information service checks. */
export function serviceOtpAuthenticator({
  config,
  service,
  store,
  clock,
}: ServiceOtpParts): Authenticator {
  function optionsIn(info: UserInfo, loa: number): Option[] {
    const codes = info.factors.filter(isCode);
    const hasNumbered = codes.some((factor) => /^o\d/.test(factor));
    const devices = info.devices.flatMap(({ id, name, factors }) =>
      factors.filter(isCode).map((factor) => ({ factor, id, name })),
    );
    const others = codes
      .filter(
        (factor) =>
          !(factor === 'o' && hasNumbered) && !devices.some((one) => one.factor === factor),
      )
      .map((factor) => ({ factor, id: '', name: '' }));
    return [...devices, ...others].map(({ factor, id, name }) => {
      const kind = config.branding.wording?.get(factor)?.label ?? `Token ${factor}`;
      const sent = config.userinfo?.smsFactors.includes(factor) ?? false;
      const choice = {
        id: `${METHOD}:${factor}:${id}`,
        label: name ? `${name} (${kind})` : kind,
        sent,
      };
      return { factors: [factor], loa, choice };
    });
  }

  /** The service tells a code's level only once it has checked one, and nothing before a login. */
  async function offers(_account: unknown, setting?: Setting): Promise<Option[]> {
    if (!setting) return [];
    const { info, requirement } = setting;
    if (info) return optionsIn(info, info.maxLoa ?? requirement.loa);
    const possible = factorsIn(requirement).filter((factor) => isCode(factor) || factor === 'h');
    return [{ factors: factorSet(['o', ...possible]), loa: requirement.loa }];
  }

  return {
    method: METHOD,
    label: 'One-time code',
    secondary: true,
    offers,
    enrolled: async (_account, setting) => (setting?.info ? optionsIn(setting.info, 0) : []),

    typed: {
      fields: [{ name: 'passcode', label: 'One-time code', kind: 'code' }],
      failure: 'That code is wrong or has been used. Try again with a new one.',

      async verify({ visit: { login, address } }, { passcode: code = '', token }) {
        const [, type, deviceId] = /^service:(o\d*|v|mp):(.*)$/.exec(token ?? '') ?? [];
        if (!login || (token && !type)) return undefined;
        const { session, account } = login;
        const query = { user: account.login, address, code, type, deviceId: deviceId || undefined };
        const result = await service.validate({
          ...query,
          loginState: session.serviceState?.value,
        });

        if (result.validThreshold) {
          await store.accounts.voidDevicesBefore(
            account.login,
            Math.min(result.validThreshold, clock() - 1),
          );
        }
        if (result.success) return passedBy(result, clock());

        const { message, loginState: value } = result;
        const serviceState = value === undefined ? undefined : { value, fromValidation: true };
        const another = value !== undefined && value !== session.serviceState?.value;
        await store.sessions.amend({ ...session, serviceState });
        return message && { declined: message.text, html: message, another };
      },

      async send({ login }) {
        const allowance = { key: `messages ${login}`, limit: MESSAGES_PER_HOUR, window: 3_600_000 };
        await requireAllowance(store.throttles, [allowance], 'Too many codes have been sent.');
        const { sent, message } = await service.sendSms(login);
        if (!sent) throw new Refusal('not-sent', message);
        return 'A code is on its way.';
      },
    },
  };
}

function passedBy({ factors, persistent, loa = 0, message }: Validation, now: number): Passed {
  const granted = factors.length > 0 ? factors : [{ factor: 'o', expiresAt: undefined }];
  if (granted.every(({ expiresAt = Infinity }) => expiresAt <= now)) {
    throw new Refusal(
      'service-failed',
      'The code was accepted, but its factors have already expired. Tell your help desk.',
    );
  }
  const ends = persistent.flatMap(({ expiresAt }) => expiresAt ?? []);
  const kept = {
    factors: factorSet(persistent.map(({ factor }) => factor)),
    expiresAt: ends.length > 0 ? Math.min(...ends) : undefined,
  };
  return {
    factors: factorSet(granted.map(({ factor }) => factor)),
    loa,
    message,
    expiries: Object.fromEntries(
      granted.flatMap(({ factor, expiresAt }) => (expiresAt ? [[factor, expiresAt]] : [])),
    ),
    persistent: persistent.length > 0 ? kept : undefined,
  };
}
