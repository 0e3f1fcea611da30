import { messageOf, printable } from '../../protocol/text.ts';
import { between, checkOptions, optional, text } from '../checks.ts';
import type { SiteOptions } from '../site-options.ts';
import type { LineSocket } from './line-socket.ts';
import type { ServerAddress } from './tls.ts';
import { Turns } from './turns.ts';

const DEMOTION_MS = 30_000;
const NAME = text((name) => /^[\w.:-]+$/.test(name), 'a host name or an IP address');

/** Puts a connection under the exchange's time limit. */
export type Watch = (lines: LineSocket) => LineSocket;

export interface Server extends Required<ServerAddress> {
  turns: Turns;
  demotedUntil: number;
}

/** The servers that a filter may ask, each with a limit on its connections and its time. */
export class Servers {
  readonly #servers: Server[];
  readonly #seconds: number;
  readonly #report: (error: Error) => void;

  constructor(options: SiteOptions<unknown>, defaultPort: number, report: (error: Error) => void) {
    this.#seconds = options.timeoutSeconds ?? 5;
    this.#report = report;
    this.#servers = options.servers.map((address, index) => {
      checkOptions(
        address,
        { host: NAME, port: optional(between(1, 65_535)), name: optional(NAME) },
        `servers[${index}].`,
      );
      const { host, port = defaultPort, name = host } = address;
      return { host, port, name, turns: new Turns(options.maxConnections ?? 8), demotedUntil: 0 };
    });
  }

  /** Those that failed lately come last, so that a silent one does not hold up every request. */
  inOrder(): Server[] {
    const now = performance.now();
    const rank = ({ demotedUntil }: Server): number => Number(demotedUntil > now);
    return this.#servers.toSorted((a, b) => rank(a) - rank(b));
  }

  /** Undefined if the exchange fails or runs out of time, which is reported. */
  async attempt<Answer>(
    server: Server,
    exchange: (watch: Watch) => Promise<Answer>,
  ): Promise<Answer | undefined> {
    const deadline = new AbortController();
    const { signal } = deadline;
    const timer = setTimeout(
      () => deadline.abort(new Error(`it did not answer within ${this.#seconds} s`)),
      this.#seconds * 1000,
    );
    const watch: Watch = (lines) => {
      if (signal.aborted) lines.destroy(signal.reason);
      else signal.addEventListener('abort', () => lines.destroy(signal.reason));
      return lines;
    };
    try {
      return await server.turns.run(signal, () => exchange(watch));
    } catch (error) {
      server.demotedUntil = performance.now() + DEMOTION_MS;
      this.complain(server, causeOf(error));
      return undefined;
    } finally {
      clearTimeout(timer);
    }
  }

  complain({ host, port }: Server, cause: string): void {
    this.#report(
      new Error(
        `The server ${host}, port ${port}, could not check a login: ${printable(cause).trim()}.`,
      ),
    );
  }
}

/** A host with several addresses fails with one error for each, and no message of its own. */
function causeOf(error: unknown): string {
  return error instanceof AggregateError
    ? error.errors.map(messageOf).join(', ')
    : messageOf(error);
}
