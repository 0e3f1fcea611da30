import type { Details } from '../../server/audit/event.ts';
import type { Store } from '../../server/store/store.ts';
import { operator } from './invocation.ts';

/** Runs a command's change with a record of it in the audit log. */
export function audited<T>(
  { audit }: Pick<Store, 'audit'>,
  command: string,
  details: Details,
  work: () => Promise<T>,
): Promise<T> {
  return audit.around({ event: 'admin', method: command, actor: operator(), details }, work);
}
