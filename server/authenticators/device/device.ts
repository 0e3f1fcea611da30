import { type Authenticator, evidenceOf } from '../authenticator.ts';
import { deviceIdOf, type RememberedDevices } from './remembered-devices.ts';

export const DEVICE_METHOD = 'device';

export function deviceAuthenticator(devices: RememberedDevices): Authenticator {
  const { loa, browserCookie } = devices.settings;
  return {
    method: DEVICE_METHOD,
    label: 'Remembered device',
    secondary: true,
    standIn: true,

    async offers(account, setting) {
      if (!account) return [{ factors: ['d'], loa }];
      const known = await devices.of(account.login);
      const cookie = browserCookie && setting?.deviceCookie;
      const here = cookie ? known.find(({ id }) => id === deviceIdOf(cookie)) : undefined;
      const byAgent = known.some(({ holder }) => holder === 'agent');
      return here || byAgent
        ? [{ factors: here?.factors ?? ['d'], sessionFactors: ['d'], loa, byAgent }]
        : [];
    },

    agent: {
      means: 'remembered device',
      silent: true,
      task: async () => ({ kind: 'device' }),
      verify: (evidence, context) =>
        devices.use(evidenceOf('device', evidence).cookie, 'agent', context),
      confirm: (vouched, _account, flowHash) => devices.confirm(vouched, flowHash),
    },
  };
}
