import { hostname } from 'node:os';
import type { RememberedLogin } from '../native/messages.ts';
import type { AgentReceipt } from '../protocol/agent-messages.ts';
import { isProblem } from './devices/device-error.ts';
import type { DeviceHost } from './devices/device-host.ts';
import type { Job } from './job.ts';
import { isRefusal, revokeDevice } from './server-client.ts';
import type { SettingsFile } from './settings.ts';

const MAX_ACCOUNTS_PER_SERVER = 10;

/** This machine holds no cookie that the server still takes. */
export class NotRemembered extends Error {}

/** Device cookies, between the keychain and the servers that they belong to. */
export class RememberedLogins {
  readonly #devices: DeviceHost;
  readonly #settings: SettingsFile;
  #queue: Promise<unknown> = Promise.resolve();

  constructor(devices: DeviceHost, settings: SettingsFile) {
    this.#settings = settings;
    this.#devices = devices;
  }

  list(): Promise<RememberedLogin[]> {
    return this.#devices.call('listRememberedLogins', {});
  }

  /** The keychain is read first, so nothing is written over an entry that cannot be seen. */
  remember({ origin, submit }: Job, account: string): Promise<AgentReceipt> {
    const login = { origin, account };
    return this.#inTurn(async () => {
      const replaces = (await this.#devices.call('readDeviceCookie', login)) ?? undefined;
      if (!replaces) await this.#requireRoom(origin);
      return this.#keep(login, await submit({ kind: 'remember', computer: hostname(), replaces }));
    });
  }

  present({ origin, submit }: Job, account: string): Promise<AgentReceipt> {
    const login = { origin, account };
    return this.#inTurn(async () => {
      const cookie = await this.#cookieIfAny(login);
      if (!cookie) throw new NotRemembered();
      try {
        return await this.#keep(login, await submit({ kind: 'device', cookie }));
      } catch (error) {
        if (!isRefusal(error, 'device-forgotten')) throw error;
        await this.#devices.call('deleteDeviceCookie', login);
        throw new NotRemembered();
      }
    });
  }

  /** The server is told if it is enrolled and can be reached. The cookie is gone either way. */
  forget(login: RememberedLogin): Promise<void> {
    return this.#inTurn(async () => {
      const cookie = await this.#cookieIfAny(login);
      await this.#devices.call('deleteDeviceCookie', login);
      if (!cookie || !this.#settings.isEnrolled(login.origin)) return;
      await revokeDevice(login.origin, cookie).catch(() => undefined);
    });
  }

  /** A server names the accounts, and must not be able to fill the keychain. */
  async #requireRoom(origin: string): Promise<void> {
    const held = (await this.list()).filter((login) => login.origin === origin);
    if (held.length < MAX_ACCOUNTS_PER_SERVER) return;
    throw new Error(
      `Tapgate remembers at most ${MAX_ACCOUNTS_PER_SERVER} accounts for a server. Forget one first.`,
    );
  }

  async #cookieIfAny(login: RememberedLogin): Promise<string | null> {
    try {
      return await this.#devices.call('readDeviceCookie', login);
    } catch (error) {
      if (isProblem(error, 'no-keychain')) return null;
      throw error;
    }
  }

  /** The receipt's code retires the old cookie, so it goes nowhere until the new one is stored. */
  async #keep(login: RememberedLogin, receipt: AgentReceipt): Promise<AgentReceipt> {
    if (!receipt.device) throw new Error('The login server sent no device cookie. Try again.');
    await this.#devices.call('writeDeviceCookie', { ...login, cookie: receipt.device });
    return receipt;
  }

  /** Two tabs must not both send one cookie: the second would look like a thief's copy. */
  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const turn = this.#queue.then(work, work);
    this.#queue = turn;
    return turn;
  }
}
