import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { chownSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { afterAll, describe } from 'vitest';
import { freePort } from '../../demo/ports.ts';
import { postgresFolder } from '../../scripts/setup/needs.js';
import { describeWith } from './components.ts';
import { eventually, run, start } from './processes.ts';
import { scratchFolder } from './scratch.ts';

const BIN = postgresFolder();
export const POSTGRES = { PostgreSQL: BIN };

const STOP_SIGNALS = { fast: 'SIGINT', immediate: 'SIGQUIT' };

/** Runs one statement over a connection of its own, and gives the rows. */
export async function query(url, text, values?) {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** PostgreSQL refuses to run as root. */
function unprivileged() {
  if (process.getuid() !== 0) return {};
  const id = (flag) => Number(execFileSync('id', [flag, 'nobody']));
  return { uid: id('-u'), gid: id('-g') };
}

/** A real PostgreSQL on loopback, with these settings. Call `remove` when done with it. */
export async function startPostgres(settings = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'tapgate-pg-'));
  const user = { ...unprivileged(), cwd: folder };
  if (user.uid) chownSync(folder, user.uid, user.gid);
  const data = join(folder, 'data');
  const options = ['-D', data, '-U', 'tapgate', '-A', 'trust', '-E', 'UTF8', '--no-locale', '-N'];
  const made = await run(join(BIN, 'initdb'), options, user);
  if (made.code !== 0) throw new Error(made.stderr);

  const port = await freePort();
  const urlOf = (database) => `postgres://tapgate@127.0.0.1:${port}/${database}`;
  const all = { port, listen_addresses: '127.0.0.1', unix_socket_directories: '', ...settings };
  const flags = Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  let running;
  const postgres = {
    port,
    data,
    async start() {
      running = start(join(BIN, 'postgres'), ['-D', data, ...flags], user);
      await eventually(() => query(urlOf('postgres'), 'select 1'));
    },
    stop: (mode = 'fast') => running.stop(STOP_SIGNALS[mode]),
    /** Gives the URL of a new, empty database. */
    async createDatabase() {
      const name = `t${randomUUID().replaceAll('-', '')}`;
      await query(urlOf('postgres'), `create database ${name}`);
      return urlOf(name);
    },
    async remove() {
      await postgres.stop('immediate');
      rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    },
  };
  await postgres.start();
  return postgres;
}

/** Every row of a database, as text. */
export function dump(url) {
  return execFileSync(join(BIN, 'pg_dump'), ['--data-only', url], { encoding: 'utf8' });
}

let shared;

/** An empty database, on one server that the test file's tests share. */
export async function newPostgresDatabase() {
  shared ??= startPostgres({ fsync: 'off' });
  return (await shared).createDatabase();
}

afterAll(async () => (await shared)?.remove());

/** Runs a suite on each database. It is given a function that makes an empty one, and its kind. */
export function describeOnBothDatabases(title, suite) {
  const newFile = async () => join(scratchFolder(), 'tapgate.db');
  describe(`${title}, on SQLite`, () => suite(newFile, 'sqlite'));
  describeWith(POSTGRES, `${title}, on PostgreSQL`, () => suite(newPostgresDatabase, 'postgres'));
}
