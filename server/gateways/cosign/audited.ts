import { type Action, type EventName, type Learn, learning } from '../../audit/event.ts';
import { recordOrEnd } from '../../audit/logins.ts';
import type { Reply } from '../lines/session.ts';
import type { Client } from './client.ts';
import type { CommandParts } from './parts.ts';

type Command = (words: string[], client: Client, parts: CommandParts) => Promise<Reply>;
type Telling = (...given: [...Parameters<Command>, learn: Learn]) => Promise<Reply>;

/** These take a cookie that the client chose, which works whether or not the reply is sent. */
const GRANTS: readonly EventName[] = ['login', 'step-up', 'entry'];

/** Records a command by its last reply, and before that is sent, so no way out of it is missed. */
export function audited(event: EventName, method: string, command: Telling): Command {
  return (words, client, parts) => {
    const action: Action = { event, method, actor: client.name };
    const watch = async (pending: Reply | Promise<Reply>): Promise<Reply> => {
      const reply = await pending;
      if (typeof reply === 'string') await record(action, reply, parts);
      else if (reply.kind === 'close') await record(action, reply.line ?? '', parts);
      else if (reply.kind === 'read')
        return { ...reply, next: (input) => watch(reply.next(input)) };
      return reply;
    };
    return watch(command(words, client, parts, learning(action)));
  };
}

/** Only a refusal's words are kept. A success's may hold a ticket or a cookie. */
async function record(
  action: Action,
  reply: string,
  { store, onRefusal }: CommandParts,
): Promise<void> {
  const { event, user, details } = action;
  if (!reply.startsWith('2')) {
    const reason = `cosign-${reply.slice(0, 3)}`;
    onRefusal?.({ ...action, reason, details: { ...details, reply: reply.slice(4) } });
  } else if (GRANTS.includes(event) && user && typeof details?.session === 'string') {
    await recordOrEnd(store, { id: details.session, login: user }, action);
  } else await store.audit.record({ ...action, outcome: 'success' });
}
