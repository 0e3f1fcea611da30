import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createOrganisation } from '../../demo/organisation.ts';
import { loadCardTrust } from '../../server/authenticators/card/trust.ts';
import { authenticators } from '../../server/config/authenticators.ts';
import { parseCertificate } from '../../server/pki/certificate.ts';
import { scratchFolder } from '../support/scratch.ts';

const trust = [{ issuer: 'cards.pem', grants: ['x'], loa: 1, account: { from: 'upn' } }];
const parse = (settings) =>
  authenticators.safeParse({ card: { roots: ['root.pem'], trust, ...settings } });

test('nothing is fetched unless "online" is there, and the bare word is enough', () => {
  expect(parse({ crls: ['a.crl'] }).data.card.online).toBeUndefined();
  expect(parse({ revocation: 'unchecked' }).data.card.online).toBeUndefined();
  expect(parse({ online: null }).data.card.online).toEqual({
    use: ['ocsp', 'crl'],
    timeout: 3000,
    refresh: 3_600_000,
    maxCrlMegabytes: 128,
  });
});

test.for([
  [{}, /List a CRL from each authority.*add "online"/],
  [{ grace: '1h' }, /List a CRL from each authority/],
  [{ revocation: 'unchecked', crls: ['a.crl'] }, /list none and set/],
  [{ revocation: 'unchecked', online: null }, /revocation is checked/],
  [{ revocation: 'unchecked', grace: '1h' }, /revocation is checked/],
  [{ online: { use: [] } }, /ocsp, crl or both/],
  [{ online: { timeout: '5m' } }, /30s or less/],
  [{ online: { timeout: 5 } }, /Write a duration/],
  [{ online: true }, /the keys are use, timeout/],
])('the card settings %j are refused', ([settings, fix]) => {
  expect(
    parse(settings)
      .error.issues.map(({ message }) => message)
      .join(),
  ).toMatch(fix);
});

test('a bundle of intermediates may hold the root and end entities, but one of roots may not', async () => {
  const folder = scratchFolder();
  const { config, root, issuer, issueCard } = await createOrganisation(folder, {
    loginPort: 1,
    sitePort: 2,
  });
  const card = await issueCard('ada');
  writeFileSync(
    join(folder, 'all.pem'),
    [card, issuer, root].map((one) => one.certificate).join(''),
  );
  const load = (files) => loadCardTrust(config, { ...config.authenticators.card, ...files });

  const { store } = await load({ intermediates: ['all.pem'] });
  const verdict = await store.validate(parseCertificate(card.certificate.raw), Date.now());
  expect(verdict.chain).toHaveLength(3);
  await expect(load({ roots: ['all.pem'] })).rejects.toThrow(
    'CN=ada is not a certificate authority',
  );
});
