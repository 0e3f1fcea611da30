import type { Logger } from 'pino';
import type { Clock } from '../clock.ts';
import type { Config } from '../config/config.ts';
import type { Resources } from '../resources.ts';
import type { Store } from '../store/store.ts';
import { builtInUserInfo } from '../userinfo/built-in.ts';
import type { UserInfoSource } from '../userinfo/service.ts';
import type { Authenticator } from './authenticator.ts';
import { cardAuthenticator } from './card/card.ts';
import { deviceAuthenticator } from './device/device.ts';
import { RememberedDevices } from './device/remembered-devices.ts';
import { Messenger } from './otp/messenger.ts';
import { otpAuthenticator } from './otp/otp.ts';
import { Passcodes } from './otp/passcodes.ts';
import { TokenKeeper } from './otp/token-keeper.ts';
import { passwordAuthenticator } from './password/password.ts';
import { serviceOtpAuthenticator } from './service-otp.ts';
import { staffAuthenticator } from './staff.ts';

export interface Authenticators {
  authenticators: Authenticator[];
  keeper: TokenKeeper;
  devices: RememberedDevices | undefined;
  source: UserInfoSource;
}

/** Those that the configuration switches on, and what the account page shares with them. */
export async function createAuthenticators(
  config: Config,
  { sealer, cardTrust, carriers, campus, userinfo }: Resources,
  { store, clock, log }: { store: Store; clock: Clock; log: Logger },
): Promise<Authenticators> {
  const { password, otp, device, staff, guest } = config.authenticators;
  const keeper = new TokenKeeper(store.otpTokens, sealer, clock);
  const passcodes = new Passcodes(store, keeper, clock);
  const devices =
    device &&
    new RememberedDevices({
      settings: device,
      store: store.devices,
      audit: store.audit,
      sealer,
      clock,
      log,
    });

  const authenticators: Authenticator[] = [];
  if (password) authenticators.push(await passwordAuthenticator(password));
  authenticators.push(...campus(log));
  if (guest) authenticators.push(await passwordAuthenticator(guest, true));
  if (otp) {
    const limits = { perHour: otp.messagesPerHour, throttles: store.throttles };
    const shared = { keeper, passcodes };
    const messenger = new Messenger({
      ...shared,
      ...limits,
      serverName: config.name,
      carriers,
      log,
    });
    authenticators.push(
      otpAuthenticator({ ...shared, settings: otp, tokens: store.otpTokens, messenger, clock }),
    );
  }
  const service = userinfo?.(log);
  if (service) authenticators.push(serviceOtpAuthenticator({ config, service, store, clock }));
  if (cardTrust) authenticators.push(cardAuthenticator(cardTrust, store, clock));
  if (devices) authenticators.push(deviceAuthenticator(devices));
  if (staff) authenticators.push(staffAuthenticator(staff));
  return { authenticators, keeper, devices, source: service ?? builtInUserInfo(config, store) };
}
