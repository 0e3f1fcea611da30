import type { Config } from '../config/config.ts';
import { startCosignDaemon } from '../gateways/cosign/daemon.ts';
import { CHECK_HEADERS } from '../gateways/forward-auth/forward-auth.ts';
import { isUsualVerifyAddress, isVerifyRequest } from '../gateways/forward-auth/verify-route.ts';
import { startHubService } from '../gateways/hub/service.ts';
import type { LineServer } from '../gateways/lines/server.ts';
import { startHttpServer } from '../http/http-server.ts';
import { Pacer } from '../limits/pacer.ts';
import type { Address } from '../listen.ts';
import { answerProbe, type Readiness } from '../monitoring/health.ts';
import type { Generation, Lasting } from './generation.ts';

/** A listener. It outlasts reloads, and asks for the current generation with each request. */
export interface Port extends Pick<LineServer, 'connections' | 'close'> {
  /** Takes up the certificates of a new generation. */
  renew(generation: Generation): void;
}

export interface PortParts extends Lasting {
  current(): Generation;
  readiness(): Readiness;
  ports: ReadonlyMap<string, Port>;
}

interface Kind {
  addressIn(config: Config): Address | undefined;
  open(listen: Address, parts: PortParts): Promise<Port>;
}

/** By the setting that gives the address, in the order of opening. */
export const PORTS: Record<string, Kind> = {
  'cosign.listen': { addressIn: ({ cosign }) => cosign?.listen, open: openCosign },
  'hub.listen': {
    addressIn: ({ hub }) => hub?.listen,
    open: (listen, parts) => openHub(listen, parts, true),
  },
  'hub.plainText': {
    addressIn: ({ hub }) => hub?.plainText,
    open: (listen, parts) => openHub(listen, parts, false),
  },
  'metrics.listen': {
    addressIn: ({ metrics }) => metrics?.listen,
    open: async (listen, parts) =>
      (await import('../monitoring/metrics-port.ts')).openMetrics(listen, parts),
  },
  listen: { addressIn: ({ listen }) => listen, open: openWeb },
};

async function openWeb(listen: Address, parts: PortParts): Promise<Port> {
  const { current, readiness, doorkeeper, log } = parts;
  const pacer = new Pacer();
  const server = await startHttpServer({
    listen,
    log,
    tls: current().resources.tls,
    admit: (socket) => doorkeeper.admit(socket),
    lane: {
      headers: CHECK_HEADERS,
      isOpenTo: (socket) => doorkeeper.isProxy(socket),
      answer(request, socket) {
        if (!isUsualVerifyAddress(request.url)) return undefined;
        pacer.noteCheck();
        return current().verifyInLane(request, socket);
      },
    },
    answer(request, response) {
      if (isVerifyRequest(request)) {
        pacer.noteCheck();
        current().verify(request, response);
      } else if (!answerProbe(request, response, readiness)) {
        pacer.run(() => request.socket.destroyed || current().pages(request, response));
      }
    },
  });
  return { ...server, renew: ({ resources: { tls } }) => tls && server.renew(tls) };
}

async function openCosign(listen: Address, { current, doorkeeper }: PortParts): Promise<Port> {
  const admits = (address: string): boolean => doorkeeper.mayConnect(address);
  const server = await startCosignDaemon(listen, () => present(current().cosign), admits);
  return { ...server, renew: ({ cosign }) => server.renew(present(cosign)) };
}

async function openHub(listen: Address, parts: PortParts, secure: boolean): Promise<Port> {
  const { current, doorkeeper, log } = parts;
  const tlsOf = ({ resources }: Generation): Generation['resources']['hubTls'] =>
    secure ? present(resources.hubTls) : undefined;
  const cookies = { answer: (line: string) => present(current().hubCookies).answer(line) };
  const admits = (address: string): boolean => doorkeeper.mayConnect(address);
  const server = await startHubService(listen, tlsOf(current()), cookies, log, admits);
  return { ...server, renew: (generation) => server.renew({ tls: tlsOf(generation) }) };
}

/** A reload that removes a service closes its port in the same turn of the event loop. */
function present<T>(part: T | undefined): T {
  if (part === undefined) throw new Error('This service is no longer configured.');
  return part;
}
