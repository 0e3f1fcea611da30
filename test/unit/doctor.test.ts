import { join } from 'node:path';
import { expect, test } from 'vitest';
import { expiryWarning } from '../../main/card/expiry.ts';
import { checkCards, checkReaders } from '../../main/doctor/cards.ts';
import { claimFirstStart } from '../../main/electron/first-start.ts';
import { SettingsFile } from '../../main/settings.ts';
import { reportOf } from '../../protocol/findings.ts';
import { scratchFolder } from '../support/scratch.ts';

const DAY = 86_400_000;
const NOW = Date.UTC(2030, 0, 1, 12);

const lasting = (days, changes = {}) => ({
  ...{ subject: 'demo', issuer: 'Cards', fitForLogin: true, canSign: true },
  ...{ notBefore: NOW - 400 * DAY, notAfter: NOW + days * DAY, ...changes },
});
const check = (certificates, pin = 'ok') =>
  checkCards({ tokens: [{ label: 'PIV', pin, certificates }], problems: [] }, NOW);

test.each([
  [30.01, undefined],
  [30, 'in 30 days'],
  [2, 'in 2 days'],
  [0.1, 'within two days'],
  [-0.1, undefined],
])('with %d days left, the warning is %s', (days, words) => {
  expect(expiryWarning(lasting(days), NOW)).toEqual(words && expect.stringContaining(words));
});

test.each([
  ['in date', [lasting(31)], 'good', 'valid until'],
  ['about to expire', [lasting(29)], 'warning', 'expires on'],
  ['expired', [lasting(-1)], 'failure', 'expired on'],
  ['renewed beside the old one', [lasting(-1), lasting(900)], 'good', 'valid until'],
  ['from the future', [lasting(900, { notBefore: NOW + DAY })], 'failure', 'not valid until'],
  ['self-made', [lasting(900, { fitForLogin: false })], 'good', 'valid until'],
  ['for encryption', [lasting(900, { fitForLogin: false, canSign: false })], 'failure', 'holds no'],
])('judges a card whose certificate is %s', (_name, certificates, verdict, words) => {
  expect(check(certificates)).toMatchObject([{ verdict, detail: expect.stringContaining(words) }]);
});

test('fails a locked card, and warns of its last try', () => {
  expect(check([lasting(900)], 'locked')[0]).toMatchObject({ verdict: 'failure', topic: 'PIN' });
  expect(check([lasting(900)], 'last-try')[0]).toMatchObject({ verdict: 'warning', topic: 'PIN' });
});

test('a missing reader fails only where there is no other key', () => {
  const verdict = (otherKeys) =>
    checkReaders({ service: 'running', readers: [] }, { otherKeys })[1].verdict;
  expect([verdict(false), verdict(true)]).toEqual(['failure', 'warning']);
});

test('a card’s text cannot add a line or an escape to the report', () => {
  const report = reportOf(check([lasting(900, { subject: 'a\nOK \u001b[2J' })]), '1', 'Linux');
  expect(report).toContain('a OK  [2J, from Cards');
});

test('a new user is welcomed once, and one with settings never', () => {
  const path = join(scratchFolder(), 'new', 'agent.json');
  expect([claimFirstStart(path), claimFirstStart(path)]).toEqual([true, false]);
  const settings = new SettingsFile(scratchFolder());
  settings.add('servers', 'https://login.example.edu');
  expect(claimFirstStart(settings.path)).toBe(false);
});
