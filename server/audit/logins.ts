import type { Destination } from '../login/request.ts';
import type { Visit } from '../login/visit.ts';
import type { Login } from '../sessions/sessions.ts';
import type { Session } from '../store/sessions.ts';
import type { Store } from '../store/store.ts';
import type { Action } from './event.ts';

export type StepEvent = 'login' | 'step-up' | 'reauthentication';

/** A step that the login has taken before, and that brings no new factor, is a re-authentication. */
export function stepEvent(
  login: Login | undefined,
  method: string | undefined,
  factors: readonly string[] = [],
): StepEvent {
  if (!login) return 'login';
  const earlier = login.session.proofs.filter((proof) => proof.method === method);
  const held = earlier.flatMap((proof) => proof.factors);
  const isRepeat = earlier.length > 0 && factors.every((factor) => held.includes(factor));
  return isRepeat ? 'reauthentication' : 'step-up';
}

/** A CoSign service goes by its name, since that is all that its daemon commands tell. */
export function siteOf(destination: Destination | undefined): string | undefined {
  return destination?.via?.kind === 'cosign' ? destination.via.name : destination?.site.origin;
}

export function stepOf(visit: Visit, method?: string, factors?: readonly string[]): Action {
  return { ...whoIn(visit), event: stepEvent(visit.login, method, factors), method };
}

export function entryOf(visit: Visit): Action {
  const { destination } = visit.request;
  const method = destination && (destination.via?.kind ?? 'forward-auth');
  return { ...whoIn(visit), event: 'entry', method };
}

/** For what a session has already gained. If that cannot be recorded, the session must not keep it. */
export async function recordOrEnd(
  { audit, sessions }: Pick<Store, 'audit' | 'sessions'>,
  session: Pick<Session, 'id' | 'login'>,
  action: Action,
): Promise<void> {
  const details = { ...action.details, session: session.id };
  try {
    await audit.record({ ...action, user: session.login, details, outcome: 'success' });
  } catch (error) {
    await sessions.remove(session);
    throw error;
  }
}

function whoIn({ login, address, request }: Visit): Pick<Action, 'user' | 'address' | 'site'> {
  return { user: login?.account.login, address, site: siteOf(request.destination) };
}
