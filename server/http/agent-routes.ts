import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { Logger } from 'pino';
import { SERVER_PATHS } from '../../protocol/agent-channels.ts';
import {
  agentProof,
  challengeReference,
  forgetRequest,
  presenceReport,
} from '../../protocol/agent-messages.ts';
import type { Schema } from '../../protocol/json.ts';
import type { RememberedDevices } from '../authenticators/device/remembered-devices.ts';
import type { Relay } from '../login/relay.ts';
import { Refusal } from '../refusal.ts';
import type { Store } from '../store/store.ts';
import { hashToken } from '../tokens.ts';

export interface AgentRouteParts {
  store: Pick<Store, 'leases' | 'audit'>;
  relay: Relay;
  devices: RememberedDevices | undefined;
  log: Logger;
}

/** What agents call. They send no cookies: each message carries its own authority. */
export function agentRoutes(
  app: FastifyInstance,
  { store, relay, devices, log }: AgentRouteParts,
): void {
  app.post(SERVER_PATHS.challenge, (request) =>
    relay.describe(bodyOf(request, challengeReference).challenge),
  );

  app.post(SERVER_PATHS.proof, (request) => {
    const { challenge, evidence } = bodyOf(request, agentProof);
    return relay.prove(challenge, evidence, request.ip);
  });

  app.post(SERVER_PATHS.presence, async (request) => {
    const { lease, present } = bodyOf(request, presenceReport);
    if (!present) {
      const user = await store.leases.end(hashToken(lease));
      if (user) {
        await store.audit.record({
          event: 'logout',
          outcome: 'success',
          method: 'card',
          reason: 'card-left-reader',
          user,
          address: request.ip,
        });
        log.info({ user }, 'card left its reader');
      }
    } else if (!(await store.leases.renew(hashToken(lease)))) throw new Refusal('lease-gone');
    return { ok: true };
  });

  app.post(SERVER_PATHS.forget, async (request) => {
    await devices?.forget(bodyOf(request, forgetRequest).cookie, request.ip);
    return { ok: true };
  });
}

function bodyOf<T>(request: FastifyRequest, schema: Schema<T>): T {
  const { data } = schema.safeParse(request.body);
  if (!data) throw new Refusal('bad-request', 'The message does not follow the agent protocol.');
  return data;
}
