import { hash } from 'node:crypto';
import type { Logger } from 'pino';
import type { Action, EventName } from '../../audit/event.ts';
import type { Clock } from '../../clock.ts';
import type { DeviceSettings } from '../../config/authenticators.ts';
import type { Sealer } from '../../keys/sealer.ts';
import { Refusal } from '../../refusal.ts';
import type { AuditLog } from '../../store/audit.ts';
import type { Device, DeviceStore, NewDevice } from '../../store/devices.ts';
import { hashToken, newToken } from '../../tokens.ts';
import type { EvidenceContext, Passed, Vouched } from '../authenticator.ts';

const MAX_DEVICES_PER_USER = 20;
const OTHER_TAB_MS = 10_000;

/** A cookie's first half names its device for good; its second half changes on each use. */
const NAME_LENGTH = 21;

export function deviceIdOf(cookie: string): string {
  return hash('sha256', cookie.slice(0, NAME_LENGTH), 'hex').slice(0, 16);
}

export interface DeviceParts {
  settings: DeviceSettings;
  store: DeviceStore;
  audit: AuditLog;
  sealer: Sealer;
  clock: Clock;
  log: Logger;
}

/**
 * Each use of a cookie yields the next one, which follows from it under the server's key. So a lost
 * reply can be asked for again. The old cookie is retired when the login is completed, which needs
 * the code that came in the same reply. Whoever shows a retired cookie holds a copy.
 */
export class RememberedDevices {
  readonly settings: DeviceSettings;
  readonly #parts: DeviceParts;

  constructor(parts: DeviceParts) {
    this.settings = parts.settings;
    this.#parts = parts;
  }

  of(login: string): Promise<Device[]> {
    return this.#parts.store.of(login);
  }

  /** The cookie is of no use until its device is given to `keep`. */
  mint(
    owner: Pick<Device, 'login' | 'holder' | 'label'>,
    { factors, expiresAt: limit = Infinity }: NonNullable<Passed['persistent']> = {
      factors: ['d'],
      expiresAt: undefined,
    },
  ): { cookie: string; device: NewDevice } {
    const cookie = newToken();
    const expiresAt = Math.min(limit, this.#parts.clock() + this.settings.lifetime);
    const device = {
      ...owner,
      id: deviceIdOf(cookie),
      cookieHash: hashToken(cookie),
      factors,
      expiresAt,
    };
    return { cookie, device };
  }

  async keep(device: NewDevice, replacedId: string | undefined, address?: string): Promise<void> {
    const { store, audit, log } = this.#parts;
    const { login, id, holder } = device;
    await audit.around(actionOn(device, 'enrolment', address), async (learn) => {
      const replaced = replacedId && (await store.remove(login, replacedId)) ? [replacedId] : [];
      const surplus = (await store.of(login)).slice(MAX_DEVICES_PER_USER - 1);
      for (const old of surplus) await store.remove(login, old.id);
      await store.add(device);
      const dropped = [...replaced, ...surplus.map((old) => old.id)];
      if (dropped.length > 0) learn({ details: { dropped } });
    });
    log.info({ user: login, device: id, holder }, 'device remembered');
  }

  async use(
    cookie: string,
    holder: Device['holder'],
    { account, flowHash, address }: Omit<EvidenceContext, 'message'>,
  ): Promise<Vouched & { nextCookie: string }> {
    const device = await this.#parts.store.find(deviceIdOf(cookie));
    if (!device || device.login !== account || device.holder !== holder) throw forgotten();

    const { id, login, factors } = device;
    const usedHash = hashToken(cookie);
    if (usedHash !== device.cookieHash && !this.#mayRepeat(device, usedHash, flowHash))
      throw await this.#revoke(device, address);
    const nextCookie = await this.#successor(cookie, device);
    return { login, factors, loa: this.settings.loa, device: { id, usedHash }, nextCookie };
  }

  async confirm({ device: used }: Vouched, flowHash: string): Promise<void> {
    const { store } = this.#parts;
    if (!used) throw forgotten();
    await store.retire(used.id, used.usedHash, flowHash);
    const device = await store.find(used.id);
    if (!device) throw forgotten();
    const beaten = device.previousHash === used.usedHash && device.retiredIn !== flowHash;
    if (beaten) throw await this.#revoke(device, undefined);
  }

  /** Any cookie that the device ever had will do, as it would have revoked it by being used. */
  async forget(cookie: string, address?: string): Promise<void> {
    const { store, audit, log } = this.#parts;
    const device = await store.find(deviceIdOf(cookie));
    if (!device) return;
    await audit.around(actionOn(device, 'revocation', address), () =>
      store.remove(device.login, device.id),
    );
    log.info({ user: device.login, device: device.id }, 'device forgotten');
  }

  /** A repeat gets the cookie that the first use got, whichever key that one was made under. */
  async #successor(cookie: string, device: Device): Promise<string> {
    const { store, sealer } = this.#parts;
    const named = (digest: string): string =>
      cookie.slice(0, NAME_LENGTH) + digest.slice(NAME_LENGTH);
    const next = named(sealer.digest(cookie, 'device'));
    const usedHash = hashToken(cookie);
    const first = usedHash === device.cookieHash;
    if (first && (await store.rotate(device.id, usedHash, hashToken(next)))) return next;

    const stored = first ? await store.find(device.id) : device;
    const given = [next, ...sealer.otherDigests(cookie, 'device').map(named)].find(
      (candidate) => hashToken(candidate) === stored?.cookieHash,
    );
    // The key of the lost reply has been retired since.
    if (!given) await store.reissue(device.id, usedHash, hashToken(next));
    return given ?? next;
  }

  /** The reply was lost, or the browser that has just retired the cookie had another tab on its way. */
  #mayRepeat(device: Device, usedHash: string, flowHash: string): boolean {
    if (usedHash !== device.previousHash) return false;
    const justNow = this.#parts.clock() < device.usedAt + OTHER_TAB_MS;
    return device.retiredIn === undefined || (device.retiredIn === flowHash && justNow);
  }

  async #revoke(device: Device, address: string | undefined): Promise<Refusal> {
    const { store, audit, log } = this.#parts;
    const { login, id } = device;
    await store.remove(login, id);
    await audit.record({ ...actionOn(device, 'device-theft', address), outcome: 'refused' });
    log.warn({ user: login, device: id, address }, 'an old device cookie was used: device revoked');
    return forgotten();
  }
}

function actionOn(
  { login, id, holder, label }: NewDevice,
  event: EventName,
  address: string | undefined,
): Action {
  return { event, method: 'device', user: login, address, details: { device: id, holder, label } };
}

function forgotten(): Refusal {
  return new Refusal('device-forgotten');
}
