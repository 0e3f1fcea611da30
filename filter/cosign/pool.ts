import type { Server, Watch } from '../network/servers.ts';
import { type Client, type Connection, openConnection } from './handshake.ts';

/** Shorter than firewalls take to forget a connection without telling either end. */
const IDLE_MS = 30_000;

/** Keeps connections for reuse. They never keep the process alive. */
export class Pool {
  readonly #idle = new Map<Server, Connection[]>();
  readonly #client: Client;
  #closed = false;

  constructor(client: Client) {
    this.#client = client;
  }

  async use<Result>(
    server: Server,
    watch: Watch,
    exchange: (connection: Connection) => Promise<Result>,
  ): Promise<Result> {
    const kept = this.#take(server);
    if (kept) {
      watch(kept.lines);
      // The server may have closed it just now, so a failure here says nothing about the server.
      const [attempt] = await Promise.allSettled([this.#run(server, kept, exchange)]);
      if (attempt.status === 'fulfilled') return attempt.value;
    }
    const fresh = await openConnection(server, this.#client, watch);
    fresh.lines.socket.on('timeout', () => fresh.lines.destroy());
    return this.#run(server, fresh, exchange);
  }

  close(): void {
    this.#closed = true;
    for (const { lines } of [...this.#idle.values()].flat()) lines.destroy();
    this.#idle.clear();
  }

  #take(server: Server): Connection | undefined {
    const idle = this.#idle.get(server) ?? [];
    for (let connection = idle.pop(); connection; connection = idle.pop()) {
      if (connection.lines.isQuiet) {
        connection.lines.socket.setTimeout(0).ref();
        return connection;
      }
      connection.lines.destroy();
    }
    return undefined;
  }

  async #run<Result>(
    server: Server,
    connection: Connection,
    exchange: (connection: Connection) => Promise<Result>,
  ): Promise<Result> {
    const { lines } = connection;
    const result = await exchange(connection).catch((error: unknown) => {
      lines.destroy();
      throw error;
    });
    if (this.#closed || !lines.isQuiet) lines.destroy();
    else {
      lines.socket.setTimeout(IDLE_MS).unref();
      this.#idle.set(server, [...(this.#idle.get(server) ?? []), connection]);
    }
    return result;
  }
}
