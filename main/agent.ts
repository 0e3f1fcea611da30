import { completionUrl, type LoginOutcome, parseLoginLink } from '../protocol/agent-channels.ts';
import type { AgentChallenge, AgentReceipt, Evidence } from '../protocol/agent-messages.ts';
import type { AgentStatus, Ending } from '../protocol/screens.ts';
import { messageOf, printable } from '../protocol/text.ts';
import { serviceProblem } from './card/survey.ts';
import { isProblem } from './devices/device-error.ts';
import type { DeviceHost } from './devices/device-host.ts';
import { Cancelled, childController, Dialogue } from './dialogue.ts';
import type { Face } from './face.ts';
import { type Browse, handOff } from './loopback/hand-off.ts';
import { NotRemembered } from './remembered.ts';
import { fetchChallenge, sendProof } from './server-client.ts';
import { askerOf, isSilent, perform, type TaskParts } from './tasks.ts';

const EXPIRED = 'The login took too long. Start it again in your browser.';
const NOT_REMEMBERED = 'This device is not remembered. Log in another way.';
const BAD_LINK = 'That tapgate:// link is damaged. Start again in your browser.';

export interface AgentParts extends TaskParts {
  devices: DeviceHost;
  face: Face;
}

/** The agent's core. The window, the terminal and `tapgate login` all drive this. */
export class Agent {
  readonly #parts: AgentParts;
  readonly #underWay = new Set<AbortController>();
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

  /**
   * Answers a challenge of an enrolled server. The code in the outcome is for the browser. A silent
   * task's failure is the caller's to show; any other has been shown already.
   */
  async login(origin: string, id: string, signal?: AbortSignal): Promise<LoginOutcome> {
    return (await this.#answer(origin, id, signal)).outcome;
  }

  /** Asks the user. Until they agree, nothing is sent to that server. Rejects if it is forbidden. */
  async enrol(origin: string): Promise<boolean> {
    const { face, settings } = this.#parts;
    settings.requireAllowed('servers', origin);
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

      const { outcome, silent } = await this.#answer(server, challenge, undefined);
      if (outcome.status === 'not-remembered') throw new Error(NOT_REMEMBERED);
      if (outcome.status === 'failed' && silent) throw new Error(outcome.message);
      if (outcome.status === 'proved') await handOff(completionUrl(server, outcome.code), browse);
      return outcome.status === 'proved';
    } catch (error) {
      this.#parts.face.tell(endingFor(error));
      return false;
    }
  }

  /** Calls off whatever is under way. */
  cancel(): void {
    for (const controller of this.#underWay) controller.abort();
    this.#current?.controller.abort();
  }

  async #answer(
    origin: string,
    id: string,
    signal: AbortSignal | undefined,
  ): Promise<{ outcome: LoginOutcome; silent: boolean }> {
    const request = childController(signal);
    this.#underWay.add(request);
    try {
      this.#requireEnrolled(origin);
      const challenge = await fetchChallenge(origin, id, request.signal);
      const silent = isSilent(challenge.task);
      const work = (controller: AbortController): Promise<LoginOutcome> =>
        this.#perform(origin, id, challenge, controller);
      return {
        silent,
        outcome: await (silent ? work(request) : this.#alone(request.signal, work)),
      };
    } catch (error) {
      const ending = endingFor(request.signal.aborted ? new Cancelled() : error);
      this.#parts.face.tell(ending);
      return { silent: false, outcome: outcomeOf(ending) };
    } finally {
      this.#underWay.delete(request);
    }
  }

  async #perform(
    origin: string,
    id: string,
    challenge: AgentChallenge,
    controller: AbortController,
  ): Promise<LoginOutcome> {
    const { face, devices } = this.#parts;
    const silent = isSilent(challenge.task);
    const dialogue = new Dialogue(face, askerOf(origin, challenge), controller.signal);
    const submit = async (evidence: Evidence): Promise<AgentReceipt> => {
      // The server may have been removed while the user typed.
      this.#requireEnrolled(origin);
      const send = (signal: AbortSignal): Promise<AgentReceipt> =>
        sendProof(origin, { challenge: id, evidence }, signal);
      return silent ? send(controller.signal) : dialogue.wait(send);
    };

    let expired = false;
    const deadline = setTimeout(() => {
      expired = true;
      controller.abort();
    }, challenge.expiresIn);
    try {
      const { code, account } = await perform(
        challenge,
        { origin, devices, submit },
        dialogue,
        this.#parts,
      );
      if (!silent) face.tell({ kind: 'done', asker: dialogue.asker, account: printable(account) });
      return { status: 'proved', code };
    } catch (error) {
      if (error instanceof NotRemembered) return { status: 'not-remembered' };
      devices.retryModules();
      const cause = controller.signal.aborted ? new Cancelled() : error;
      const ending = endingFor(expired ? new Error(EXPIRED) : cause);
      if (!silent) face.tell(ending);
      return outcomeOf(ending);
    } finally {
      clearTimeout(deadline);
    }
  }

  #requireEnrolled(origin: string): void {
    const { settings } = this.#parts;
    if (settings.isEnrolled(origin)) return;
    settings.requireAllowed('servers', origin);
    throw new Error(`${origin} is not one of your servers.`);
  }

  /** One request at a time. The newest wins, as it is the one that the user is looking at. */
  #alone<T>(
    signal: AbortSignal | undefined,
    work: (controller: AbortController) => Promise<T>,
  ): Promise<T> {
    const previous = this.#current;
    previous?.controller.abort();
    const controller = childController(signal);
    const start = (): Promise<T> => work(controller);
    const finished = Promise.resolve(previous?.finished).then(start, start);
    this.#current = { controller, finished };
    return finished;
  }
}

function endingFor(error: unknown): Ending {
  if (error instanceof Cancelled || isProblem(error, 'cancelled')) return { kind: 'cancelled' };
  const kind = isProblem(error, 'pin-locked') ? 'locked' : 'failed';
  return { kind, message: printable(messageOf(error)) };
}

function outcomeOf(ending: Ending): LoginOutcome {
  return 'message' in ending
    ? { status: 'failed', message: ending.message }
    : { status: 'cancelled' };
}
