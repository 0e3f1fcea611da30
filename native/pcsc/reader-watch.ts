import { isDeepStrictEqual } from 'node:util';
import type { ReaderState } from '../messages.ts';
import { type Context, isDenial, loadPcsc, type Reader } from './addon.ts';
import { type CardAccess, probeCard, resetCard } from './card-access.ts';
import { closeWhenIdle } from './card-link.ts';

/** Only an absent service is polled. Each denial is a line in the system log, hence the pace. */
const RETRY_MS = { stopped: 1000, denied: 15_000 };

/** The addon never says "no readers", so that is concluded from silence. */
const SILENCE_MS = 100;

/** One PC/SC context. A reader's card is undefined until its first status arrives. */
interface Connection {
  context: Context;
  cards: Map<Reader, boolean | undefined>;
  lost: boolean;
}

/**
 * Follows readers and cards. The addon's threads end for good at their first error, and it can
 * miss a reader that returns quickly, so any error or departure is answered with a new context.
 */
export class ReaderWatch {
  readonly #onChange: (state: ReaderState) => void;
  readonly #addon = loadPcsc();
  #connection: Connection | undefined;
  #state: ReaderState | undefined;
  #settled = false;
  #waiting: (() => void)[] = [];
  #timer: NodeJS.Timeout | undefined;
  #epoch = 0;

  constructor(onChange: (state: ReaderState) => void) {
    this.#onChange = onChange;
    void this.refresh();
  }

  /** Changes whenever a module's idea of which readers exist may have gone stale. */
  get epoch(): number {
    return this.#epoch;
  }

  /** Connects now if the service was away, and resolves once the state is known. */
  async refresh(): Promise<void> {
    const openContext = await this.#addon;
    if (!openContext) return this.#publish({ service: 'not-installed', readers: [] });
    if (!this.#connection) this.#connect(openContext);
    if (!this.#settled) await new Promise<void>((resolve) => this.#waiting.push(resolve));
  }

  get isDenied(): boolean {
    return this.#state?.service === 'denied';
  }

  async probeCards(inReader: (name: string) => boolean): Promise<CardAccess[]> {
    if (this.isDenied) return ['denied'];
    return Promise.all(this.withCards(inReader).map(probeCard));
  }

  async resetCards(inReader: (name: string) => boolean): Promise<void> {
    await Promise.all(this.withCards(inReader).map(resetCard));
  }

  withCards(wanted: (name: string) => boolean): Reader[] {
    return [...(this.#connection?.cards ?? [])]
      .filter(([reader, present]) => present && wanted(reader.name))
      .map(([reader]) => reader);
  }

  #connect(openContext: () => Context): void {
    clearTimeout(this.#timer);
    let connection: Connection;
    try {
      connection = { context: openContext(), cards: new Map(), lost: false };
    } catch (error) {
      const service = isDenial(error) ? 'denied' : 'stopped';
      this.#publish({ service, readers: [] });
      this.#timer = setTimeout(() => void this.refresh(), RETRY_MS[service]);
      return;
    }
    this.#connection = connection;
    this.#settled = false;
    this.#timer = setTimeout(() => this.#report(connection), SILENCE_MS);
    connection.context.on('error', () => this.#lose(connection));
    connection.context.on('reader', (reader) => this.#follow(connection, reader));
  }

  // The addon holds a reader's lock while it emits, and closing takes that lock. So listeners only
  // take note, and act on a later turn of the event loop.
  #follow(connection: Connection, reader: Reader): void {
    this.#epoch++;
    connection.cards.set(reader, undefined);
    reader.on('status', ({ state }) => {
      connection.cards.set(reader, (state & reader.SCARD_STATE_PRESENT) !== 0);
      setImmediate(() => this.#report(connection));
    });
    reader.on('error', () => this.#lose(connection));
    reader.on('end', () => this.#lose(connection));
  }

  #lose(connection: Connection): void {
    if (connection.lost) return;
    connection.lost = true;
    this.#settled = false;
    clearTimeout(this.#timer);
    // The pause keeps a context that fails at once from becoming a busy loop.
    this.#timer = setTimeout(() => {
      for (const reader of connection.cards.keys()) closeWhenIdle(reader);
      connection.context.close();
      this.#connection = undefined;
      this.#epoch++;
      void this.refresh();
    }, SILENCE_MS);
  }

  #report({ cards, lost }: Connection): void {
    if (lost || [...cards.values()].includes(undefined)) return;
    const readers = [...cards].map(([{ name }, present]) => ({ name, cardPresent: !!present }));
    this.#publish({ service: 'running', readers });
  }

  #publish(state: ReaderState): void {
    this.#settled = true;
    for (const resolve of this.#waiting.splice(0)) resolve();
    if (isDeepStrictEqual(state, this.#state)) return;
    this.#state = state;
    this.#onChange(state);
  }
}
