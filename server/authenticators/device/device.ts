import { type Authenticator, evidenceOf } from '../authenticator.ts';
import { deviceIdOf, type RememberedDevices } from './remembered-devices.ts';

export const DEVICE_METHOD = 'device';

export function deviceAuthenticator(devices: RememberedDevices): Authenticator {
  const { loa, browserCookie } = devices.settings;
  const worth = { factors: ['d'], loa };
  return {
    method: DEVICE_METHOD,
    label: 'Remembered device',
    secondary: true,
    standIn: true,

    async offers(account, browser) {
      if (!account) return [worth];
      const known = await devices.of(account.login);
      const cookie = browserCookie && browser?.deviceCookie;
      const here = cookie && known.some(({ id }) => id === deviceIdOf(cookie));
      const byAgent = known.some(({ holder }) => holder === 'agent');
      return here || byAgent ? [{ ...worth, byAgent }] : [];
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
