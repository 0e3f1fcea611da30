import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import pg from 'pg';
import type { ChangeChannel, ChangeListener } from '../backend.ts';
import type { Database } from '../tables.ts';
import { ignore } from './connections.ts';

const CHANGES = 'tapgate_changes';
const PATIENCE_MS = 3000;

/** Two connections of its own, so that a busy pool does not make the node seem deaf. */
interface Line {
  ear: pg.Client;
  voice: pg.Client;
  /** A channel that only this line listens to. */
  echo: string;
  waiting: Map<string, (error?: Error) => void>;
}

/**
 * LISTEN and NOTIFY. PostgreSQL delivers notifications in the order of their commits, so a node
 * that hears its own, sent over another connection, has heard every earlier one. That also exposes
 * a connection that has silently died, and a pooler that swallows notifications.
 */
export class Notifications implements ChangeChannel {
  readonly #settings: pg.ClientConfig;
  #line: Promise<Line> | undefined;
  #sent = 0;

  constructor(settings: pg.ClientConfig) {
    this.#settings = { ...settings, query_timeout: PATIENCE_MS };
  }

  async publish(transaction: Database, login: string): Promise<void> {
    await sql`select pg_notify(${CHANGES}, ${login})`.execute(transaction);
  }

  async catchUp(listener: ChangeListener): Promise<void> {
    this.#line ??= this.#connect(listener);
    const line = this.#line;
    try {
      await this.#echo(await line);
    } catch (error) {
      if (this.#line === line) await this.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    const closing = this.#line;
    this.#line = undefined;
    const line = await closing?.catch(ignore);
    if (line) hangUp(line);
  }

  async #connect(listener: ChangeListener): Promise<Line> {
    const line: Line = {
      ear: new pg.Client(this.#settings),
      voice: new pg.Client(this.#settings).on('error', ignore),
      echo: `tapgate_${randomUUID().replaceAll('-', '')}`,
      waiting: new Map(),
    };
    line.ear.on('notification', ({ channel, payload = '' }) => {
      if (channel === CHANGES) listener.changed(payload);
      else line.waiting.get(payload)?.();
    });
    line.ear.on('error', (error) => {
      for (const settle of line.waiting.values()) settle(error);
    });
    try {
      await Promise.all([line.ear.connect(), line.voice.connect()]);
      await line.ear.query(`listen ${CHANGES}; listen ${line.echo}`);
    } catch (error) {
      hangUp(line);
      throw error;
    }
    listener.missed();
    return line;
  }

  #echo({ ear, voice, echo, waiting }: Line): Promise<void> {
    const mark = String(++this.#sent);
    return new Promise((resolve, reject) => {
      const settle = (error?: Error): void => {
        clearTimeout(timer);
        waiting.delete(mark);
        if (error) reject(new Error(`No notifications from PostgreSQL (${error.message}).`));
        else resolve();
      };
      const silence = 'check the network, and that no transaction pooler is in between';
      const timer = setTimeout(() => settle(new Error(silence)), PATIENCE_MS);
      waiting.set(mark, settle);
      if (ear.connection.stream.destroyed) settle(new Error('the connection was closed'));
      else voice.query('select pg_notify($1, $2)', [echo, mark]).catch(settle);
    });
  }
}

/** Does not wait for a goodbye, which a dead connection never sends. */
function hangUp({ ear, voice }: Line): void {
  for (const client of [ear, voice]) {
    client.end().catch(ignore);
    setTimeout(() => client.connection.stream.destroy(), 100).unref();
  }
}
