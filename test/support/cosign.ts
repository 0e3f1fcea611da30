import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { onTestFinished } from 'vitest';

export const newCookie = (name) => `${name}=${randomBytes(64).toString('hex')}`;

/** The client's end of a line protocol. Reads give undefined once the server has hung up. */
export class LineClient {
  socket;
  #held = '';
  #closed = false;
  #wake = () => {};

  constructor(socket) {
    this.#attach(socket);
  }

  static async open(port, host = '127.0.0.1') {
    const client = new LineClient(connect({ port, host, noDelay: true }));
    await once(client.socket, 'connect');
    return client;
  }

  /** `ca`, `cert` and `key` are paths. */
  async secure(files, options = {}) {
    const pems = Object.entries(files).map(([name, path]) => [name, readFileSync(path)]);
    const socket = this.release();
    const checkServerIdentity = () => undefined;
    this.#attach(
      connectTls({ socket, checkServerIdentity, ...Object.fromEntries(pems), ...options }),
    );
    await once(this.socket, 'secureConnect');
  }

  /** Gives up the socket, for the caller to read. */
  release() {
    return this.socket.removeAllListeners('data');
  }

  async line() {
    const line = await this.#take(() => this.#held.indexOf('\r\n') + 2, 2);
    return line?.slice(0, -2);
  }

  async bytes(count) {
    return Buffer.from(await this.#take(() => Math.min(count, this.#held.length), count), 'latin1');
  }

  ask(line) {
    this.socket.write(`${line}\r\n`);
    return this.line();
  }

  async code(line) {
    return Number((await this.ask(line))?.slice(0, 3));
  }

  async #take(available, least) {
    while (available() < least) {
      if (this.#closed) return undefined;
      await new Promise((resolve) => (this.#wake = resolve));
    }
    const taken = this.#held.slice(0, available());
    this.#held = this.#held.slice(taken.length);
    return taken;
  }

  #attach(socket) {
    this.socket = socket.on('error', () => {});
    onTestFinished(() => void socket.destroy());
    socket.on('data', (chunk) => {
      this.#held += chunk.toString('latin1');
      this.#wake();
    });
    socket.on('close', () => {
      this.#closed = true;
      this.#wake();
    });
  }
}

/** `daemon` is as `cosign` in demo.json, and `identity` one of its certificates. */
export async function connectAs({ host, port, ca }, identity, version = 2) {
  const client = await LineClient.open(port, host);
  await client.line();
  await client.ask(version ? `STARTTLS ${version}` : 'STARTTLS');
  await client.secure({ ca, ...identity });
  return Object.assign(client, { welcome: version ? await client.line() : undefined });
}

/** What a front end does for a user's visit to a service. */
export async function logIn(
  cgi,
  { user = 'demo', factors = 'EXAMPLE.EDU', service = 'cosign-wiki' } = {},
) {
  const [login, cookie] = [newCookie('cosign'), newCookie(service)];
  const replies = [
    await cgi.ask(`LOGIN ${login} 192.0.2.7 ${user} ${factors}`),
    await cgi.ask(`REGISTER ${login} 192.0.2.7 ${cookie}`),
  ];
  if (!/^200 .*\n220 /.test(replies.join('\n'))) throw new Error(replies.join(', '));
  return { login, cookie };
}

/** The cookie that a browser carries to a filter. `typed` fills in the login page, if one shows. */
export async function registerBrowser(
  campus,
  visitor,
  id,
  { factors = '', typed = undefined } = {},
) {
  const stop = { stopAt: /\/cosign\/valid\?cosign-/ };
  const query = `${factors && `factors=${factors}&`}cosign-${id}&${campus.site(id)}/`;
  const first = await visitor.go(`${campus.url}/?${query}`, stop);
  return /\?(cosign-[^&]+)/.exec(typed ? await visitor.submit(typed, stop) : first)[1];
}

export async function fetchTicket(filter, cookie) {
  const reply = await filter.ask(`RETR ${cookie} tgt`);
  if (!reply.startsWith('240 ')) return Number(reply.slice(0, 3));
  const ticket = await filter.bytes(Number(await filter.line()));
  if ((await filter.line()) !== '.') throw new Error('The ticket does not end with a dot');
  return ticket;
}
