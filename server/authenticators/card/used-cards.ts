import type { Clock } from '../../clock.ts';
import { authorityId } from '../../pki/certificate.ts';
import type { Inquiry, RevocationStatus } from '../../pki/revocation.ts';
import type { Session } from '../../store/sessions.ts';
import type { Store } from '../../store/store.ts';
import type { UsedCard } from '../../store/used-cards.ts';
import type { CardTrust } from './trust.ts';

export type UsedCardsStore = Pick<Store, 'usedCards' | 'audit'>;

/** How soon a card is asked after again if nobody could tell its status. */
const RETRY_MS = 5 * 60_000;
const DUE_BATCH = 50;

/** The cards that sessions and devices rest on, as one reading of the configuration judges them. */
export class UsedCards {
  readonly #trust: CardTrust;
  readonly #store: UsedCardsStore;
  readonly #clock: Clock;

  constructor(trust: CardTrust, store: UsedCardsStore, clock: Clock) {
    this.#trust = trust;
    this.#store = store;
    this.#clock = clock;
  }

  /**
   * Call it once the session is stored; false means that it has lost the card again. A revocation
   * that is learnt before the last look here is seen by it, and a later one finds the row.
   */
  async admit(
    card: UsedCard,
    session: Pick<Session, 'expiresAt' | 'lastSeenAt'>,
  ): Promise<boolean> {
    const { recheckEvery = 0 } = this.#trust;
    const isSure = (await this.statusOf(card, 'at-hand')) === 'good';
    await this.#store.usedCards.note(card, {
      usedAt: session.lastSeenAt,
      checkAt: this.#clock() + (isSure ? recheckEvery : Math.min(recheckEvery, RETRY_MS)),
      until: session.expiresAt,
    });
    return (await this.review(card, 'at-hand')) !== 'revoked';
  }

  statusOf({ certificate, chain }: UsedCard, inquiry: Inquiry): Promise<RevocationStatus> {
    return this.#trust.store.statusSince(certificate, chain, this.#clock(), inquiry);
  }

  /** Withdraws the card if it is revoked. An unknown status ends nothing. */
  async review(card: UsedCard, inquiry: Inquiry): Promise<RevocationStatus> {
    const status = await this.statusOf(card, inquiry);
    if (status === 'revoked') await this.#withdraw(card);
    return status;
  }

  /** Asks after one batch of the cards that are due. Returns whether there may be more. */
  async recheckDue(): Promise<boolean> {
    const { recheckEvery } = this.#trust;
    if (recheckEvery === undefined) return false;
    const { usedCards } = this.#store;
    const now = this.#clock();
    const cards = await usedCards.claimDue(DUE_BATCH, now + Math.min(recheckEvery, RETRY_MS));
    const statuses = await Promise.all(cards.map((card) => this.statusOf(card, 'recheck')));
    const having = (status: RevocationStatus) => cards.filter((_, i) => statuses[i] === status);
    for (const card of having('revoked')) await this.#withdraw(card);
    await usedCards.postpone(having('good'), now + recheckEvery);
    return cards.length === DUE_BATCH;
  }

  async #withdraw(card: UsedCard): Promise<void> {
    const { login: user, fingerprint, chain, certificate } = card;
    const withdrawn = await this.#store.usedCards.withdraw(card);
    if (!withdrawn) return;
    const issuer = this.#trust.authorities.find((each) => chain.startsWith(authorityId(each)));
    await this.#store.audit.record({
      ...{ event: 'revocation', outcome: 'success', user, method: 'card', reason: 'revoked' },
      actor: 'certificate authority',
      details: {
        card: fingerprint,
        serial: certificate.serial,
        issuer: issuer?.subject,
        ...withdrawn,
      },
    });
  }
}
