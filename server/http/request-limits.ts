import { setTimeout as sleep } from 'node:timers/promises';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Doorkeeper } from '../limits/doorkeeper.ts';
import type { Tally } from '../monitoring/tally.ts';
import { Refusal } from '../refusal.ts';
import type { Front } from './front.ts';

/** For a client that does not take its answer. Once it has, the keep-alive time applies. */
const SILENCE_MS = 30_000;

const TOO_FAST = new Refusal(
  'throttled',
  'Too many requests come from your network. Try again in a moment.',
);
const TOO_MANY = new Refusal('busy');

export interface RequestLimitParts {
  requestsAtOnce: number;
  doorkeeper: Doorkeeper;
  tally: Tally;
  front: Front;
}

/** Holds every route of one app to the limits. Its refusals are counted, not logged or stored. */
export class RequestLimits {
  readonly #parts: RequestLimitParts;
  /** When work on each began. */
  readonly #working = new Map<FastifyRequest, number>();

  constructor(parts: RequestLimitParts) {
    this.#parts = parts;
  }

  guard(app: FastifyInstance): void {
    const { requestsAtOnce, tally } = this.#parts;
    app.addHook('onRequest', (_request, reply, proceed) => {
      if (!this.refuseIfTooFast(reply)) proceed();
    });

    // From the whole body to the answer's making, so that a slow client holds no place, and one
    // that hangs up does not free its place while its work goes on.
    app.addHook('preValidation', (request, reply, proceed) => {
      if (tally.requestsAtOnce >= requestsAtOnce) {
        tally.turnedAway.requestsAtOnce++;
        return this.#refuse(reply, TOO_MANY, 1000);
      }
      tally.requestsAtOnce++;
      this.#working.set(request, performance.now());
      proceed();
    });
    app.addHook('onSend', (request, reply, _payload, proceed) => {
      request.socket.setTimeout(SILENCE_MS);
      const began = this.#working.get(request);
      if (began !== undefined) {
        this.#working.delete(request);
        tally.requestsAtOnce--;
        const route = request.routeOptions.url ?? 'unknown';
        tally.onAnswer?.(route, reply.statusCode, (performance.now() - began) / 1000);
      }
      proceed();
    });
  }

  refuseIfTooFast(reply: FastifyReply): boolean {
    const wait = this.#parts.doorkeeper.waitToAsk(reply.request.ip);
    if (wait > 0) this.#refuse(reply, TOO_FAST, wait);
    return wait > 0;
  }

  /** Resolves when no request is being worked on, or after `patienceMs`. */
  async finished(patienceMs: number): Promise<void> {
    const deadline = performance.now() + patienceMs;
    while (this.#working.size > 0 && performance.now() < deadline) await sleep(20);
  }

  #refuse(reply: FastifyReply, refusal: Refusal, waitMs: number): void {
    this.#parts.front.refuse(reply.header('retry-after', Math.ceil(waitMs / 1000)), refusal);
  }
}
