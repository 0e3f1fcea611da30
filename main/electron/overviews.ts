import type { RememberedLogin } from '../../native/messages.ts';
import type { Finding } from '../../protocol/findings.ts';
import type { CardTest, Ending, Overview } from '../../protocol/screens.ts';
import { messageOf } from '../../protocol/text.ts';
import { examine, examineCards } from '../doctor/examine.ts';
import { checkServer } from '../doctor/servers.ts';
import { serverOrigin } from '../settings.ts';
import type { StartedAgent } from '../start.ts';
import { claimFirstStart } from './first-start.ts';
import type { WindowFace } from './window-face.ts';

type Home = 'status' | 'guide';

/** The screens that the user opens. Each appears at once, and is filled in as answers come. */
export class Overviews {
  readonly #core: StartedAgent;
  readonly #face: WindowFace;
  /** Where "Back" leads, and where a change of servers or readers shows. */
  #home: Home = 'status';
  #turn = 0;
  #cards: Finding[] | undefined;
  readonly #reached: Record<string, Finding> = {};
  #test: CardTest | undefined;
  /** The doctor's last. */
  findings: Finding[] = [];

  constructor(core: StartedAgent, face: WindowFace) {
    this.#core = core;
    this.#face = face;
    core.devices.onReaders(() => {
      if (face.showing === this.#home) void this.#showHome({ raise: false });
    });
  }

  /** The guide comes first for a new user, and for as long as there is no server. */
  open({ onlyIfNew }: { onlyIfNew: boolean }): Promise<void> {
    const { settings } = this.#core;
    return this.#guarded(async () => {
      if (claimFirstStart(settings.path)) await this.show('guide');
      else if (!onlyIfNew) await this.show(settings.read().servers.length > 0 ? 'status' : 'guide');
    });
  }

  show(screen: Overview['kind'] | 'back'): Promise<void> {
    if (screen === 'doctor') return this.#showDoctor();
    if (screen === 'remembered') return this.showRemembered();
    if (screen !== 'back') [this.#home, this.#test] = [screen, undefined];
    return this.#showHome({ raise: true });
  }

  async changeServers(change: 'add-server' | 'remove-server', address: string): Promise<void> {
    try {
      const origin = serverOrigin(address);
      if (change === 'add-server') await this.#core.agent.enrol(origin);
      else this.#core.settings.remove('servers', origin);
      await this.#showHome({ raise: true });
    } catch (error) {
      await this.#showHome({ raise: true, error: messageOf(error) });
    }
  }

  /** The agent signs nothing but logins, so the test of a card is a login. */
  testCard(origin: string, browse: (url: string) => Promise<void>): Promise<void> {
    return this.#guarded(async () => {
      if (!this.#core.settings.isEnrolled(origin)) return;
      this.#test = { origin };
      await browse(`${origin}/login?factors=x`);
      await this.#showHome({ raise: false });
    });
  }

  /** Brings the guide back when the login that it asked for has been accepted. */
  notice(ending: Ending): void {
    const test = this.#test;
    if (ending.kind !== 'done' || test?.origin !== ending.asker.server.origin || test.account)
      return;
    test.account = ending.account;
    void this.#showHome({ raise: true });
  }

  /** The keychain is opened only on request, since a locked one would ask for its password. */
  async showRemembered(toForget?: RememberedLogin): Promise<void> {
    const { remembered } = this.#core;
    const update = this.#begin({ kind: 'remembered', logins: undefined }, true);
    try {
      if (toForget) await remembered.forget(toForget);
      update({ kind: 'remembered', logins: await remembered.list() });
    } catch (error) {
      update({ kind: 'remembered', logins: [], error: messageOf(error) });
    }
  }

  #showDoctor(): Promise<void> {
    return this.#guarded(async () => {
      const update = this.#begin({ kind: 'doctor', findings: undefined }, true);
      this.findings = await examine(this.#core, process.env);
      update({ kind: 'doctor', findings: this.findings });
    });
  }

  #showHome({ raise, error }: { raise: boolean; error?: string }): Promise<void> {
    return this.#guarded(async () => {
      const { agent, settings, devices } = this.#core;
      const [kind, policy] = [this.#home, settings.policy()];
      const managed = {
        servers: policy?.servers ?? [],
        closed: policy?.allowOtherServers === false,
      };
      const screen = (): Overview => {
        const shared = { status: agent.status(), managed, cards: this.#cards, error };
        return kind === 'status'
          ? { kind, ...shared }
          : { kind, ...shared, reached: this.#reached, test: this.#test };
      };
      const update = this.#begin(screen(), raise);
      // The card is left alone while a question, perhaps for its PIN, is open.
      if (this.#face.showing !== kind) return;

      const { servers, keyFiles } = settings.read();
      const look = async (): Promise<void> => {
        this.#cards = await examineCards(devices, { keyFiles: keyFiles.length > 0 });
        update(screen());
      };
      const reach = async (origin: string): Promise<void> => {
        this.#reached[origin] = (await checkServer(origin)).finding;
        update(screen());
      };
      await Promise.all([look(), ...(kind === 'guide' ? servers.map(reach) : [])]);
    });
  }

  /** Shows a screen, and returns a way to update it that lapses once the user has moved on. */
  #begin(screen: Overview, raise: boolean): (screen: Overview) => void {
    const turn = ++this.#turn;
    this.#face.showOverview(screen, { raise });
    return (next) => {
      if (turn !== this.#turn || this.#face.showing !== next.kind) return;
      this.#face.showOverview(next, { raise: false });
    };
  }

  /** The settings are read anew for each screen, and may have been spoilt since the start. */
  async #guarded(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.#face.tell({ kind: 'failed', message: messageOf(error) });
    }
  }
}
