import { setTimeout as sleep } from 'node:timers/promises';
import type { KeyThread } from './key-thread.ts';
import type {
  CallArgument,
  DeviceProblem,
  HostMessage,
  Inventory,
  Signature,
  Token,
} from './messages.ts';
import type { CardAccess } from './pcsc/card-access.ts';
import { BUSY_PAUSE_MS, BUSY_RETRIES, OBSTACLES, obstructed } from './pcsc/obstacles.ts';
import type { ReaderWatch } from './pcsc/reader-watch.ts';
import { findModules } from './pkcs11/find-modules.ts';
import type { ModuleRef } from './pkcs11/module.ts';
import type { FoundToken } from './pkcs11/read-tokens.ts';
import { isInReader } from './pkcs11/slots.ts';
import { belongsToModule } from './pkcs11/token-id.ts';
import { withoutDuplicates } from './pkcs11/without-duplicates.ts';
import { cardRemoved, resultOf, toDeviceProblem } from './problem.ts';

const UNRECOGNISED: DeviceProblem = {
  code: 'key-unusable',
  message:
    'The installed card software cannot read this card. Check that it is the right card and ' +
    "the right way up, or install its maker's PKCS#11 module.",
};

/**
 * Joins the two views of a card. A module reports a card that it cannot reach as no card at all,
 * so whenever one is missing, PC/SC is asked why.
 */
export class Cards {
  readonly #keys: KeyThread;
  readonly #readers: ReaderWatch;
  readonly #tell: (message: HostMessage) => Promise<void>;

  constructor(
    keys: KeyThread,
    readers: ReaderWatch,
    tell: (message: HostMessage) => Promise<void>,
  ) {
    this.#keys = keys;
    this.#readers = readers;
    this.#tell = tell;
  }

  async list(configured: string[], avoid: string[]): Promise<Inventory> {
    await this.#readers.refresh();
    const modules = findModules(configured);
    let { found, problems } = await this.#read(modules, avoid);
    let access = await this.#accessToOtherCards(found);

    if (found.length === 0 && access.length > 0) {
      // The holder may have let go, or the card arrived, since the modules looked.
      access = await this.#waitWhileBusy();
      if (access.includes('free')) ({ found, problems } = await this.#read(modules, avoid));
      if (found.length + problems.length === 0 && access.includes('free')) {
        problems.push(UNRECOGNISED);
      }
    }
    if (access.includes('busy')) problems.unshift(OBSTACLES.busy);
    if (access.includes('denied')) problems.unshift(OBSTACLES.denied);
    return { tokens: found.map((each) => this.#withReader(each)), problems };
  }

  async sign(configured: string[], login: CallArgument<'signWithToken'>): Promise<Signature> {
    await this.#readers.refresh();
    const path = findModules(configured).find((each) => belongsToModule(login.token, each));
    if (!path) throw cardRemoved();
    const attempt = () =>
      this.#enter(path, (module) => this.#keys.run('signWithToken', { module, login }));

    // Repeating is safe only because a token that was not found has been shown no PIN.
    let done = await attempt();
    if (!done) {
      const access = await this.#waitWhileBusy();
      if (access.includes('free')) done = await attempt();
      const obstacle = access.find((each) => each === 'busy' || each === 'denied');
      if (!done && obstacle) throw obstructed(obstacle);
    }
    if (!done) throw cardRemoved();

    const { slot, unlocked, outcome } = done;
    // C_Logout leaves many cards unlocked for every local program (PIV under OpenSC 0.23 is one).
    if (unlocked) await this.#readers.resetCards((reader) => isInReader(slot, reader));
    return resultOf(outcome);
  }

  async #read(modules: string[], avoid: string[]) {
    const perModule: FoundToken[][] = [];
    const problems: DeviceProblem[] = [];
    if (modules.length === 0) {
      problems.push({
        code: 'no-module',
        message:
          "No smart-card software was found. Install OpenSC, or name your card's PKCS#11 module " +
          "in Tapgate's settings.",
      });
    }
    for (const path of modules) {
      if (avoid.includes(path)) {
        problems.push({
          code: 'module-failed',
          message: `The card software ${path} keeps failing and is set aside for now. Update or remove it.`,
        });
        continue;
      }
      try {
        const read = await this.#enter(path, (module) => this.#keys.run('readTokens', module));
        perModule.push(read.found);
        problems.push(...read.problems);
      } catch (error) {
        problems.push(toDeviceProblem(error));
      }
    }
    const distinct = new Map(problems.map((problem) => [problem.message, problem]));
    return { found: withoutDuplicates(perModule), problems: [...distinct.values()] };
  }

  async #enter<T>(path: string, work: (module: ModuleRef) => Promise<T>): Promise<T> {
    await this.#tell({ kind: 'entering', module: path });
    try {
      return await work({ path, readerEpoch: this.#readers.epoch });
    } finally {
      await this.#tell({ kind: 'left', module: path });
    }
  }

  /** A slot's name, once cut short, may fit two readers, and then neither is named. */
  #withReader({ token, slot }: FoundToken): Token {
    const [reader, another] = this.#readers.withCards((name) => isInReader(slot, name));
    return reader && !another ? { ...token, reader: reader.name } : token;
  }

  #accessToOtherCards(found: FoundToken[]): Promise<CardAccess[]> {
    return this.#readers.probeCards(
      (reader) => !found.some(({ slot }) => isInReader(slot, reader)),
    );
  }

  async #waitWhileBusy(): Promise<CardAccess[]> {
    for (let retries = 0; ; retries++) {
      const access = await this.#accessToOtherCards([]);
      if (!access.includes('busy') || retries === BUSY_RETRIES) return access;
      await sleep(BUSY_PAUSE_MS);
    }
  }
}
