import type { FastifyInstance } from 'fastify';
import type { AuditLog } from '../store/audit.ts';

/** Records each refusal that no route has, so that none is missed. */
export function auditRefusals(app: FastifyInstance, audit: AuditLog): void {
  app.addHook('onError', async (request, _reply, error) => {
    // The route's pattern, never the address, which may hold a one-time code.
    const details = { route: request.routeOptions.url };
    audit.caught(error, { event: 'request', address: request.ip, details });
  });
}
