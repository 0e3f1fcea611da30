import { addressTest } from '../http/addresses.ts';
import { startHttpServer } from '../http/http-server.ts';
import type { Port, PortParts } from '../lifecycle/ports.ts';
import { RateLimit } from '../limits/rate-limit.ts';
import type { Address } from '../listen.ts';
import { answerProbe, sendPlain } from './health.ts';
import { createMetrics } from './metrics.ts';

const MAX_CONNECTIONS = 32;
const SCRAPES_PER_SECOND = 5;

/** A port of its own, because a proxy makes all of the main one public. */
export async function openMetrics(listen: Address, parts: PortParts): Promise<Port> {
  const { current, readiness, log } = parts;
  const registry = createMetrics(parts);
  const scrapes = new RateLimit();
  const isAllowed = (address: string | undefined): boolean =>
    addressTest(current().config.metrics?.allow ?? [])(address);

  const server = await startHttpServer({
    listen,
    log,
    admit(socket) {
      const isFull = server.connections() > MAX_CONNECTIONS;
      if (isFull || !isAllowed(socket.remoteAddress)) socket.destroy();
    },
    answer(request, response) {
      // Again, since a reload may have shortened the list.
      const { socket, url } = request;
      if (!isAllowed(socket.remoteAddress)) return void socket.destroy();
      if (answerProbe(request, response, readiness)) return;
      if (url !== '/metrics') return sendPlain(response, 404, 'Ask for /metrics.\n');
      if (scrapes.take(socket.remoteAddress ?? '', SCRAPES_PER_SECOND, performance.now()) > 0) {
        return sendPlain(response.setHeader('Retry-After', 1), 429, 'Scrape less often.\n');
      }
      registry.metrics().then(
        (text) => sendPlain(response, 200, text, registry.contentType),
        (error) => {
          log.error({ err: error }, 'could not collect the metrics');
          sendPlain(response, 500, 'The metrics could not be collected. See the log.\n');
        },
      );
    },
  });
  return { ...server, renew() {} };
}
