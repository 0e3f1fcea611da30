import { completionUrl, type LoginOutcome, parseLoginLink } from '../protocol/agent-channels.ts';
import type { AgentChallenge } from '../protocol/agent-messages.ts';
import type { AgentStatus, Asker, Ending } from '../protocol/screens.ts';
import { messageOf, printable } from '../protocol/text.ts';
import { proveWithCard } from './card/card-login.ts';
import { serviceProblem } from './card/survey.ts';
import { DeviceError } from './devices/device-error.ts';
import type { DeviceHost } from './devices/device-host.ts';
import { Cancelled, childController, Dialogue } from './dialogue.ts';
import type { Face } from './face.ts';
import { type Browse, handOff } from './loopback/hand-off.ts';
import { fetchChallenge, sendProof } from './server-client.ts';
import type { SettingsFile } from './settings.ts';

const EXPIRED = 'The login took too long. Start it again in your browser.';
const BAD_LINK = 'That tapgate:// link is damaged. Start again in your browser.';

export interface AgentParts {
  settings: SettingsFile;
  devices: DeviceHost;
  face: Face;
}

/** The agent's core. The window, the terminal and `tapgate login` all drive this. */
export class Agent {
  readonly #parts: AgentParts;
  #current: { controller: AbortController; finished: Promise<unknown> } | undefined;

  constructor(parts: AgentParts) {
    this.#parts = parts;
  }

  status(): AgentStatus {
    const { readers } = this.#parts.devices;
    return {
      serviceProblem: serviceProblem(readers),
      readers: readers?.readers ?? [],
      servers: this.#parts.settings.read().servers,
    };
  }

  /** Answers a challenge of an enrolled server. The code in the outcome is for the browser. */
  login(origin: string, challenge: string, signal?: AbortSignal): Promise<LoginOutcome> {
    return this.#alone(signal, (controller) => this.#login(origin, challenge, controller));
  }

  /** Asks the user. Until they agree, nothing is sent to that server. */
  enrol(origin: string): Promise<boolean> {
    const { face, settings } = this.#parts;
    return this.#alone(undefined, async ({ signal }) => {
      const agreed =
        !signal.aborted && (await face.ask({ kind: 'enrol', origin }, signal)).kind === 'accept';
      if (agreed) settings.add('servers', origin);
      face.tell(agreed ? { kind: 'enrolled', origin } : { kind: 'cancelled' });
      return agreed;
    });
  }

  /** Anyone can write a link. It is harmless because the code goes only to this user's browser. */
  async followLink(text: string, browse: Browse): Promise<boolean> {
    try {
      const link = parseLoginLink(text);
      if (!link) throw new Error(BAD_LINK);
      const { server, challenge } = link;
      if (!this.#parts.settings.isEnrolled(server) && !(await this.enrol(server))) return false;

      const outcome = await this.login(server, challenge);
      if (outcome.status === 'proved') await handOff(completionUrl(server, outcome.code), browse);
      return outcome.status === 'proved';
    } catch (error) {
      this.#parts.face.tell(endingFor(error));
      return false;
    }
  }

  /** Calls off whatever is under way. */
  cancel(): void {
    this.#current?.controller.abort();
  }

  async #login(origin: string, id: string, controller: AbortController): Promise<LoginOutcome> {
    const { face, devices, settings } = this.#parts;
    let deadline: NodeJS.Timeout | undefined;
    let expired = false;
    try {
      this.#requireEnrolled(origin);
      const challenge = await fetchChallenge(origin, id, controller.signal);
      deadline = setTimeout(() => {
        expired = true;
        controller.abort();
      }, challenge.expiresIn);

      const dialogue = new Dialogue(face, askerOf(origin, challenge), controller.signal);
      const task = { dialogue, devices, issuers: challenge.task.issuers, nonce: challenge.nonce };
      const evidence = await proveWithCard(task, settings.read().keyFiles);
      // The server may have been removed while the user typed.
      this.#requireEnrolled(origin);
      const { code, account } = await dialogue.wait((signal) =>
        sendProof(origin, { challenge: id, evidence }, signal),
      );
      face.tell({ kind: 'done', asker: dialogue.asker, account: printable(account) });
      return { status: 'proved', code };
    } catch (error) {
      devices.retryModules();
      const cause = controller.signal.aborted ? new Cancelled() : error;
      const ending = endingFor(expired ? new Error(EXPIRED) : cause);
      face.tell(ending);
      return 'message' in ending
        ? { status: 'failed', message: ending.message }
        : { status: 'cancelled' };
    } finally {
      clearTimeout(deadline);
    }
  }

  #requireEnrolled(origin: string): void {
    if (!this.#parts.settings.isEnrolled(origin)) {
      throw new Error(`${origin} is not one of your servers.`);
    }
  }

  /** One request at a time. The newest wins, as it is the one that the user is looking at. */
  #alone<T>(
    signal: AbortSignal | undefined,
    work: (controller: AbortController) => Promise<T>,
  ): Promise<T> {
    const previous = this.#current;
    this.cancel();
    const controller = childController(signal);
    const start = (): Promise<T> => work(controller);
    const finished = Promise.resolve(previous?.finished).then(start, start);
    this.#current = { controller, finished };
    return finished;
  }
}

function askerOf(origin: string, { serverName, site, account }: AgentChallenge): Asker {
  return {
    server: { name: printable(serverName), origin },
    site: site && { name: printable(site.name), origin: printable(site.origin) },
    account: account && printable(account),
  };
}

function endingFor(error: unknown): Ending {
  const code = error instanceof DeviceError ? error.code : undefined;
  if (error instanceof Cancelled || code === 'cancelled') return { kind: 'cancelled' };
  return {
    kind: code === 'pin-locked' ? 'locked' : 'failed',
    message: printable(messageOf(error)),
  };
}
