import { readFileSync } from 'node:fs';
import { messageOf } from '../../protocol/text.ts';
import { withdrawEarnings } from '../../server/account/withdrawal.ts';
import { cardName } from '../../server/authenticators/card/card-names.ts';
import * as ownCards from '../../server/authenticators/card/own-cards.ts';
import { loadCardTrust } from '../../server/authenticators/card/trust.ts';
import type { Certificate } from '../../server/pki/certificate.ts';
import { readCertificates } from '../../server/pki/certificate-files.ts';
import type { CardName } from '../../server/store/card-links.ts';
import { administerAccount } from '../administer.ts';
import type { AdminOptions } from '../conventions.ts';

type CardOptions = AdminOptions & { upn?: string; email?: string; subject?: string };

export function link(name: string, options: CardOptions): Promise<void> {
  const card = cardNameIn(options);
  return administerAccount(name, options, async ({ login }, { cardLinks }) => {
    if (await cardLinks.add(login, card)) return `Linked that ${card.kind} to ${login}.`;
    throw new Error(`That ${card.kind} is already linked to ${await cardLinks.ownerOf(card)}.`);
  });
}

export function unlink(name: string, options: CardOptions): Promise<void> {
  const card = cardNameIn(options);
  return administerAccount(name, options, async ({ login }, { cardLinks }) => {
    if (await cardLinks.remove(login, card)) return `Unlinked that ${card.kind} from ${login}.`;
    throw new Error(`${login} has no such link. "tapgate user show ${login}" lists them.`);
  });
}

export function register(name: string, file: string, options: AdminOptions): Promise<void> {
  return administerAccount(name, options, async ({ login }, { registeredCards }, config, learn) => {
    const settings = config.authenticators.card;
    if (!settings?.registered) {
      throw new Error('Registered cards are off. Add "registered" under "authenticators.card".');
    }
    const trust = await loadCardTrust(config, settings);
    const card = ownCards.requireRegistrable(certificateIn(file), trust, Date.now());
    learn({ details: { card: card.fingerprint } });
    await ownCards.register(registeredCards, login, card);
    return { data: card, lines: [`Registered ${card.label} to ${login}, as ${card.fingerprint}.`] };
  });
}

export function remove(name: string, start: string, options: AdminOptions): Promise<void> {
  return administerAccount(name, options, async ({ login }, store) => {
    const { registeredCards } = store;
    const [card, another] = (await registeredCards.of(login)).filter(({ fingerprint }) =>
      fingerprint.startsWith(start.toLowerCase()),
    );
    if (!start || !card || another) {
      throw new Error(`That is not the fingerprint of one card. See "tapgate user show ${login}".`);
    }
    await registeredCards.remove(login, card.fingerprint);
    await withdrawEarnings(store, login, Date.now());
    return `Removed ${card.label} from ${login}, ended their sessions and voided their devices.`;
  });
}

export function lost(name: string, options: AdminOptions): Promise<void> {
  return administerAccount(name, options, async ({ login }, store) => {
    await store.accounts.setBestCardLoa(login, undefined);
    await withdrawEarnings(store, login, Date.now());
    return `Ended the sessions and voided the devices of ${login}, who no longer counts as having used a card. The card itself works until its authority revokes it.`;
  });
}

function certificateIn(file: string): Certificate {
  try {
    const [certificate, another] = readCertificates(readFileSync(file));
    if (!certificate || another) throw new Error('It must hold exactly one certificate.');
    return certificate;
  } catch (error) {
    throw new Error(`${file}: ${messageOf(error)}`);
  }
}

function cardNameIn(options: CardOptions): CardName {
  const [name, another] = (['upn', 'email', 'subject'] as const).flatMap((kind) => {
    const given = options[kind];
    return given ? cardName(kind, given) : [];
  });
  if (!name || another) throw new Error('Give one of --upn, --email and --subject.');
  return name;
}
