import type { Fault, LineSession, Reply } from '../lines/session.ts';
import { audited } from './audited.ts';
import { check, rekey } from './check.ts';
import { Client } from './client.ts';
import { parseCommand } from './command.ts';
import { CGI_METHOD } from './factor-list.ts';
import { login } from './login.ts';
import { logout } from './logout.ts';
import type { CommandParts } from './parts.ts';
import { register } from './register.ts';
import { retrieve } from './retrieve.ts';

/** Filters find the version and the capabilities by counting its words. */
const BANNER = '220 2 Collaborative Web Single Sign-On [COSIGNv3 FACTORS=5 REKEY]';

type Command = (words: string[], client: Client, parts: CommandParts) => Reply | Promise<Reply>;

const replication: Command = () => '500 Servers share a database here, and do not replicate';

const COMMANDS = new Map<string, Command>([
  ['CHECK', check],
  ['REKEY', rekey],
  ['LOGIN', audited('login', CGI_METHOD, login)],
  ['REGISTER', audited('entry', 'cosign', register)],
  ['LOGOUT', audited('logout', 'cosign', logout)],
  ['RETR', audited('ticket', 'cosign', retrieve)],
  ['DAEMON', replication],
  ['TIME', replication],
]);

const OPEN_TO_ALL = new Map<string, Reply>([
  ['NOOP', '250 OK'],
  ['HELP', '203 STARTTLS CHECK REKEY RETR LOGIN REGISTER LOGOUT NOOP HELP QUIT'],
  ['QUIT', { kind: 'close', line: '221 Closing' }],
]);

/** Each is a 5xx, on which a filter tries its next server. */
const REFUSALS: Record<Fault, string> = {
  overlong: '500 Line too long',
  binary: '500 Not a line of text',
  busy: '520 Too many connections',
  failed: '590 The server cannot answer now',
};

/** One connection to the daemon. */
export class Conversation implements LineSession {
  readonly greeting = BANNER;
  readonly #parts: () => CommandParts;
  readonly #address: string;
  #client: Client | undefined;

  /** A function is asked at each command, so that a reload reaches open connections. */
  constructor(parts: CommandParts | (() => CommandParts), address: string) {
    this.#parts = typeof parts === 'function' ? parts : () => parts;
    this.#address = address;
  }

  answer(line: string): Reply | Promise<Reply> {
    const { verb, words } = parseCommand(line);
    const command = COMMANDS.get(verb);
    if (command) return this.#obey(command, words);
    if (verb === 'STARTTLS') return this.#startTls(words);
    return OPEN_TO_ALL.get(verb) ?? '500 Unknown command';
  }

  refusal(fault: Fault): string {
    return REFUSALS[fault];
  }

  #obey(command: Command, words: string[]): Reply | Promise<Reply> {
    if (!this.#client) return '550 Send STARTTLS first';
    const parts = this.#parts();
    const client = this.#client.under(parts.settings);
    if (client !== this.#client && !client.isKnown) return this.#dismiss(client);
    this.#client = client;
    return command(words, client, parts);
  }

  #dismiss({ name }: Client): Reply {
    this.#parts().onRefusal?.({
      event: 'request',
      method: 'cosign',
      reason: 'unknown-client',
      actor: name,
      address: this.#address,
    });
    this.#parts().log.warn({ client: name, address: this.#address }, 'unknown CoSign client');
    return { kind: 'close', line: '401 This certificate has no role here' };
  }

  #startTls(words: string[]): Reply {
    if (this.#client) return '503 TLS has already started';
    const asked = words.join(' ');
    if (!['', '2', '3'].includes(asked)) return '502 Unknown protocol version';
    const next = (name: string): Reply => this.#secured(name, Number(asked));
    return { kind: 'start-tls', line: '220 Ready to start TLS', next };
  }

  #secured(name: string, version: number): Reply {
    const client = new Client(this.#parts().settings, name, version);
    if (!client.isKnown) return this.#dismiss(client);
    this.#client = client;
    if (version === 0) return { kind: 'silence' };
    return `221 TLS successfully started, protocol version ${version}`;
  }
}
