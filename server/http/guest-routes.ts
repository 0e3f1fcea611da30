import type { FastifyInstance } from 'fastify';
import type { Guests } from '../authenticators/guests.ts';
import { csrfToken } from '../login/csrf.ts';
import { guestDonePage, guestPage } from '../pages/guest.tsx';
import { Refusal } from '../refusal.ts';
import type { AuditLog } from '../store/audit.ts';
import type { Front } from './front.ts';

export function guestRoutes(
  app: FastifyInstance,
  front: Front,
  guests: Guests,
  audit: AuditLog,
): void {
  app.get('/guest', async (request, reply) => {
    const { flow, request: asked } = await front.visit(request, reply);
    return front.page(
      reply,
      guestPage({ query: asked.query, csrf: csrfToken(flow) }),
      asked.destination?.site,
    );
  });

  app.post('/guest', async (request, reply) => {
    const { email = '', passcode, password = '' } = front.form(request);
    const visit = await front.visit(request, reply);
    const { query, destination } = visit.request;
    const props = { query, email, csrf: csrfToken(visit.flow) };
    try {
      if (passcode === undefined) {
        await guests.sendCode(email, visit);
        return front.page(reply, guestPage({ ...props, sent: true }), destination?.site);
      }
      const login = await guests.setPassword(email, passcode, password, visit);
      return front.page(reply, guestDonePage(login, query), destination?.site);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const event = passcode === undefined ? 'code-sent' : 'password-change';
      audit.caught(error, { event, method: 'guest', address: visit.address });
      const page = guestPage({ ...props, sent: passcode !== undefined, error: error.message });
      return front.page(reply.code(error.status), page, destination?.site);
    }
  });
}
