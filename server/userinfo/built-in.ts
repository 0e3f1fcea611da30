import { randomInt } from 'node:crypto';
import { h } from 'preact';
import { renderToString } from 'preact-render-to-string';
import { factorSet } from '../../protocol/factors.ts';
import type { Settings } from '../config/schema.ts';
import type { Account } from '../store/accounts.ts';
import type { Store } from '../store/store.ts';
import type { InfoQuery, PastLogin, SafeHtml, UserInfoSource } from './service.ts';

const HISTORY_READ = 50;
const WORRYING_FOR_MS = 7 * 86_400_000;

const asHtml = (text: string | undefined): SafeHtml | undefined =>
  text ? { text, html: renderToString(h('p', null, text)) } : undefined;

/** Answers from our own store. The authenticators know for themselves what a user has. */
export function builtInUserInfo(
  config: Pick<Settings, 'authenticators' | 'randomMultifactorPercent'>,
  { accounts, history }: Pick<Store, 'accounts' | 'history'>,
): UserInfoSource {
  /** The pick is kept with the account, so neither a reload nor a new login draws again. */
  async function isPicked(
    { login, mustUseMultifactor }: Account,
    { random, factors }: InfoQuery,
  ): Promise<boolean> {
    const passed = factors.includes('m');
    const picked =
      !passed &&
      (mustUseMultifactor || (random && randomInt(100) < config.randomMultifactorPercent));
    if (picked !== mustUseMultifactor) await accounts.setMustUseMultifactor(login, picked);
    return picked && random;
  }

  /** Second factors that were refused somewhere the user has never got one right. */
  async function worryingLogins({ user, address, now }: InfoQuery): Promise<PastLogin[]> {
    const events = await history.of(user, HISTORY_READ);
    const isMended = (failure: (typeof events)[number]): boolean =>
      events.some(
        (one) => one.succeeded && one.method === failure.method && one.address === failure.address,
      );
    const refused = events.filter(
      (one) =>
        !one.succeeded &&
        one.address !== address &&
        now < one.at + WORRYING_FOR_MS &&
        !isMended(one),
    );
    return [
      ...new Map(
        refused.toReversed().map(({ address, at }) => [address, { address, at }]),
      ).values(),
    ];
  }

  return {
    async info(query) {
      const account = await accounts.findEnabled(query.user);
      const nothing = { factors: [], devices: [], additional: [], required: [], logins: [] };
      if (!account) return { ...nothing, rejection: asHtml('Your account is not active.') };

      const { policy, passwordHash, passwordSetAt } = account;
      const changeEvery = passwordHash ? config.authenticators.password?.changeEvery : undefined;
      const picked = (await isPicked(account, query)) ? ['m'] : [];
      return {
        ...nothing,
        rejection: asHtml(policy.rejection),
        message: asHtml(policy.message),
        maxLoa: policy.maxLoa,
        required: factorSet([...(policy.required ?? []), ...picked]),
        logins: (await worryingLogins(query)).filter(({ at = 0 }) => at > passwordSetAt),
        passwordExpiresAt: changeEvery && passwordSetAt + changeEvery,
      };
    },
  };
}
