import type { AgentTask, Evidence } from '../../protocol/agent-messages.ts';
import { liveProofs, strengthOf } from '../../protocol/proofs.ts';
import { printable } from '../../protocol/text.ts';
import {
  type Authenticator,
  type EvidenceContext,
  evidenceOf,
  type Passed,
} from '../authenticators/authenticator.ts';
import { deviceIdOf, type RememberedDevices } from '../authenticators/device/remembered-devices.ts';
import type { Clock } from '../clock.ts';
import { Refusal } from '../refusal.ts';
import type { Login } from '../sessions/sessions.ts';
import type { NewDevice } from '../store/devices.ts';
import type { Accepted, Errand, Finished } from './errand.ts';
import type { Browser, Visit } from './visit.ts';

/** How long after a second factor its user may still ask to be remembered. */
export const REMEMBER_WITHIN_MS = 10 * 60_000;

interface Result {
  device: NewDevice;
  replacedId: string | undefined;
}

/** Gives an agent, or a browser, its first device cookie. */
export class Remembering implements Errand<null, Result> {
  readonly enrols = true;
  readonly devices: RememberedDevices;
  readonly #real: readonly Authenticator[];
  readonly #clock: Clock;

  constructor(devices: RememberedDevices, authenticators: readonly Authenticator[], clock: Clock) {
    this.devices = devices;
    this.#real = authenticators.filter(({ standIn }) => !standIn);
    this.#clock = clock;
  }

  /** A password typed again at an unattended screen does not make the login recent. */
  isEarnedBy(login: Login | undefined): boolean {
    const now = this.#clock();
    const proofs = liveProofs(login?.session.proofs ?? [], now).filter((proof) =>
      this.#real.some(({ method }) => method === proof.method),
    );
    return (
      strengthOf(proofs).factors.includes('m') &&
      proofs.some(
        (proof) =>
          this.#real.some(({ method, enrolled }) => method === proof.method && enrolled) &&
          now < proof.provedAt + REMEMBER_WITHIN_MS,
      )
    );
  }

  async begin({ login }: Visit): Promise<null> {
    if (!this.isEarnedBy(login)) throw new Refusal('not-remembered');
    return null;
  }

  async task(): Promise<AgentTask> {
    return { kind: 'remember' };
  }

  async accept(
    _state: null,
    evidence: Evidence,
    { account = '' }: EvidenceContext,
  ): Promise<Accepted<Result>> {
    const { computer, replaces } = evidenceOf('remember', evidence);
    const label = printable(computer).slice(0, 100);
    const { cookie, device } = this.devices.mint({ login: account, holder: 'agent', label });
    const result = { device, replacedId: replaces && deviceIdOf(replaces) };
    return { result, receipt: { account, device: cookie } };
  }

  async finish({ device, replacedId }: Result, { address }: Visit): Promise<Finished> {
    await this.devices.keep(device, replacedId, address);
    return {};
  }

  /** Returns the cookie. A service that grants persistent factors has judged the login itself. */
  async inBrowser(
    { login, browser, deviceCookie, address }: Browser,
    granted?: Passed['persistent'],
  ): Promise<string> {
    if (!this.devices.settings.browserCookie) {
      throw new Refusal('not-remembered', 'This server remembers only devices that run Tapgate.');
    }
    if (!login || !(granted || this.isEarnedBy(login))) throw new Refusal('not-remembered');
    const owner = { login: login.account.login, holder: 'browser', label: browser } as const;
    const { cookie, device } = this.devices.mint(owner, granted);
    await this.devices.keep(device, deviceCookie && deviceIdOf(deviceCookie), address);
    return cookie;
  }
}
