import type { Socket } from 'node:net';
import type { Settings } from '../config/schema.ts';
import { type AddressTest, addressTest, networkOf } from '../http/addresses.ts';
import type { Tally } from '../monitoring/tally.ts';
import { RateLimit } from './rate-limit.ts';

type Given = Pick<Settings, 'limits' | 'trustedProxies'>;

interface Rules {
  limits: Settings['limits'];
  isProxy: AddressTest;
  isExempt: AddressTest;
}

/** Applies the `limits` settings. Its counts are this node's own, and outlast a reload. */
export class Doorkeeper {
  readonly #turnedAway: Tally['turnedAway'];
  readonly #requests = new RateLimit();
  readonly #arrivals = new RateLimit();
  readonly #proxies = new Set<Socket>();
  /** Oldest first, as are the sets of each network. */
  readonly #visitors = new Map<Socket, string>();
  readonly #byNetwork = new Map<string, Set<Socket>>();
  #rules: Rules;

  constructor(settings: Given, tally: Tally) {
    this.#turnedAway = tally.turnedAway;
    this.#rules = rulesOf(settings);
  }

  update(settings: Given): void {
    this.#rules = rulesOf(settings);
  }

  /** The milliseconds until this client may send another request, or 0 if it may now. */
  waitToAsk(address: string): number {
    const wait = this.#wait(this.#requests, address, this.#rules.limits.requestsPerSecond);
    if (wait > 0) this.#turnedAway.requestsPerSecond++;
    return wait;
  }

  /** For any port. It is asked before the TLS handshake, which is the costly part. */
  mayConnect(address: string): boolean {
    const wait = this.#wait(this.#arrivals, address, this.#rules.limits.connectionsPerSecond);
    if (wait > 0) this.#turnedAway.connectionsPerSecond++;
    return wait === 0;
  }

  /** Counts a connection to the HTTP port until it closes. Visitors cannot crowd out proxies. */
  admit(socket: Socket): void {
    const address = socket.remoteAddress;
    if (!address || !this.mayConnect(address)) socket.destroy();
    else if (this.#rules.isProxy(address)) this.#admitProxy(socket);
    else this.#admitVisitor(socket, address);
  }

  isProxy(socket: Socket): boolean {
    return this.#rules.isProxy(socket.remoteAddress);
  }

  #admitProxy(socket: Socket): void {
    if (this.#proxies.size >= this.#rules.limits.proxyConnections) {
      this.#turnedAway.proxyConnections++;
      socket.destroy();
      return;
    }
    this.#proxies.add(socket.once('close', () => this.#proxies.delete(socket)));
  }

  /** The oldest makes room, or anyone could keep others out just by holding connections open. */
  #admitVisitor(socket: Socket, address: string): void {
    const { limits, isExempt } = this.#rules;
    const network = networkOf(address);
    const own = this.#byNetwork.get(network) ?? new Set();
    if (own.size >= limits.connectionsPerAddress && !isExempt(address)) {
      this.#dropOldest(own.keys(), 'connectionsPerAddress');
    } else if (this.#visitors.size >= limits.connections) {
      this.#dropOldest(this.#visitors.keys(), 'connections');
    }
    this.#byNetwork.set(network, own.add(socket));
    this.#visitors.set(socket, network);
    socket.once('close', () => this.#forget(socket));
  }

  #dropOldest([oldest]: Iterable<Socket>, limit: keyof Tally['turnedAway']): void {
    if (!oldest) return;
    this.#turnedAway[limit]++;
    this.#forget(oldest.destroy());
  }

  #forget(socket: Socket): void {
    const network = this.#visitors.get(socket);
    if (network === undefined) return;
    this.#visitors.delete(socket);
    const own = this.#byNetwork.get(network);
    own?.delete(socket);
    if (own?.size === 0) this.#byNetwork.delete(network);
  }

  /** A proxy's own address stands for all its visitors, and one of them must not shut out the rest. */
  #wait(rate: RateLimit, address: string, perSecond: number): number {
    if (this.#rules.isExempt(address)) return 0;
    return rate.take(networkOf(address), perSecond, performance.now());
  }
}

function rulesOf({ limits, trustedProxies }: Given): Rules {
  const isExempt = addressTest([...trustedProxies, ...limits.exempt]);
  return { limits, isProxy: addressTest(trustedProxies), isExempt };
}
