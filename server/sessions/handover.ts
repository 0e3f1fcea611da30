import { withBefore } from '../../protocol/proofs.ts';
import type { Entry, EntryStore } from '../store/entries.ts';
import type { OneTimeValues } from '../store/one-time.ts';
import type { Store } from '../store/store.ts';
import { hashToken, newToken } from '../tokens.ts';

/** Reserved on every protected site. The proxy's check answers it, so the site never sees it. */
export const HANDOVER_PATH = '/.tapgate/enter';

const CODE_LIFETIME_MS = 60_000;

interface Ticket {
  entry: Entry;
  /** The hash of the binding cookie that the site's host gave to the browser that asked. */
  binding: string;
  returnTo: string;
}

export type Redemption =
  | { kind: 'entered'; cookie: string; returnTo: string }
  | { kind: 'other-browser'; returnTo: string }
  | { kind: 'gone' };

/** Carries a login from our origin to a site's, where it becomes that site's own cookie. */
export class Handover {
  readonly #tickets: OneTimeValues<Ticket>;
  readonly #entries: EntryStore;

  constructor(store: Pick<Store, 'oneTime' | 'entries'>) {
    this.#tickets = store.oneTime.of('handover', CODE_LIFETIME_MS);
    this.#entries = store.entries;
  }

  /** The address to send the browser to. */
  async begin(ticket: Ticket): Promise<string> {
    return `${ticket.entry.origin}${HANDOVER_PATH}?code=${await this.#tickets.issue(ticket)}`;
  }

  /** The code is destroyed whatever the answer. */
  async redeem(
    code: string,
    origin: string,
    {
      binding,
      oldCookie,
      address,
    }: Record<'binding' | 'oldCookie' | 'address', string | undefined>,
  ): Promise<Redemption> {
    const ticket = await this.#tickets.take(code);
    if (ticket?.entry.origin !== origin) return { kind: 'gone' };

    const { entry, returnTo } = ticket;
    if (!binding || hashToken(binding) !== ticket.binding)
      return { kind: 'other-browser', returnTo };

    const old = oldCookie ? await this.#entries.find(hashToken(oldCookie)) : undefined;
    const before =
      old?.sessionId === entry.sessionId && old.origin === origin
        ? withBefore(old.occasion)
        : undefined;
    const cookie = newToken();
    const added = await this.#entries.add(hashToken(cookie), {
      ...entry,
      occasion: { ...entry.occasion, before },
      terms: entry.terms && { ...entry.terms, address },
    });
    return added ? { kind: 'entered', cookie, returnTo } : { kind: 'gone' };
  }
}
