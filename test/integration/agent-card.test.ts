import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { startCampus } from '../support/campus.ts';
import { describeWith } from '../support/components.ts';
import { scriptedAgent } from '../support/scripted-face.ts';
import { CARD_STACK, PIN, startWorkstation } from '../support/workstation.ts';

const DAY = 86_400_000;
const WRONG = '000000';
const EXPIRED = { notBefore: new Date(Date.now() - 9 * DAY), notAfter: new Date(Date.now() - DAY) };

const insertCard = (words) => ({ kind: 'insert-card', problem: expect.stringMatching(words) });

describeWith(CARD_STACK, 'the agent with a card in a reader', () => {
  let campus;
  let station;
  let card;
  const atPayroll = () => scriptedAgent(campus, station.env);

  beforeAll(async () => {
    campus = await startCampus(undefined, { keep: true });
    station = await startWorkstation(campus.url);
    card = { '9a': await campus.issueCard('demo') };
  });
  afterEach(() => station.remove());
  afterAll(() => Promise.all([station?.stop(), campus?.stop()]));

  test('asks for the card, moves on when it arrives, and says who is asking', async () => {
    const { face, logIn, enter } = await atPayroll();
    const outcome = logIn();
    await face.shows({ kind: 'insert-card', problem: undefined });
    await station.insert(card);
    expect(await face.type(PIN)).toEqual({
      kind: 'pin',
      owner: 'demo',
      asker: {
        server: { name: 'Example University', origin: campus.url },
        site: { name: 'Payroll', origin: campus.site('payroll') },
      },
    });
    expect(await enter(outcome)).toMatchObject({ user: 'demo', loa: 50 });
    expect(face.last).toMatchObject({ kind: 'done', account: 'demo' });
  });

  test('tries a PIN once for each typing, and warns before the last try', async () => {
    const piv = await station.insert(card);
    const { face, logIn, enter } = await atPayroll();
    const outcome = logIn();
    await face.type('1');
    await face.type(WRONG, { error: expect.stringMatching(/too short/), warning: undefined });
    await face.shows({ error: expect.stringMatching(/not right/) });
    expect([piv.pinAttempts, piv.triesLeft]).toEqual([1, 2]);
    await face.type(WRONG);
    await face.shows({ kind: 'pin', warning: 'last-try' });
    expect([piv.pinAttempts, piv.triesLeft]).toEqual([2, 1]);
    await face.type(PIN);
    expect(await enter(outcome)).toMatchObject({ user: 'demo' });
    expect([piv.pinAttempts, piv.triesLeft]).toEqual([3, 3]);
  });

  test('says when the card locks, and asks for no PIN after that', async () => {
    const piv = await station.insert(card);
    const { face, logIn } = await atPayroll();
    const locked = { status: 'failed', message: expect.stringMatching(/locked.*card office/) };
    const outcome = logIn();
    for (let tries = 0; tries < 3; tries++) await face.type(WRONG);
    expect(await outcome).toEqual(locked);
    expect(await logIn()).toEqual(locked);
    expect(face.kinds()).toEqual(['pin', 'pin', 'pin', 'locked', 'locked']);
    expect(piv.pinAttempts).toBe(3);
  });

  test('offers only valid login certificates, and uses the one chosen', async () => {
    await station.insert({
      ...card,
      '9c': await campus.issueCard('other'),
      '9d': await campus.issueCard('mail', { purposes: ['email'] }),
      '9e': await campus.issueCard('old', EXPIRED),
    });
    const { face, logIn, enter } = await atPayroll();
    const outcome = logIn();
    const { choices } = await face.shows({ kind: 'choose-certificate' });
    const subjects = choices.map(({ subject }) => subject);
    expect(subjects.toSorted()).toEqual(['demo', 'other']);
    await face.answer({ choices }, { kind: 'choose', index: subjects.indexOf('other') });
    await face.type(PIN, { kind: 'pin', owner: 'other' });
    expect(await enter(outcome)).toMatchObject({ user: 'other' });
  });

  test('says why a card will not do, and passes over other issuers without asking', async () => {
    const authority = await createAuthority({ name: 'Elsewhere' });
    const foreign = await issueCertificate(authority, { name: 'stranger' });
    await station.insert({ '9a': foreign });
    const { face, logIn, enter } = await atPayroll();
    const outcome = logIn();
    await face.shows(insertCard(/no login certificate that this site accepts/));
    await station.insert({ '9a': await campus.issueCard('demo', EXPIRED) });
    await face.shows(insertCard(/expired/));
    await station.insert({ '9a': foreign, '9c': card['9a'] });
    await face.type(PIN, { kind: 'pin', owner: 'demo' });
    expect(await enter(outcome)).toMatchObject({ user: 'demo' });
    expect(face.kinds()).not.toContain('choose-certificate');
  });

  test('withdraws the PIN prompt when the card is pulled, until it is put back', async () => {
    await station.insert(card);
    const { face, logIn, enter } = await atPayroll();
    const outcome = logIn();
    await face.shows({ kind: 'pin' });
    await station.remove();
    await face.shows(insertCard(/taken out/));
    const piv = await station.insert(card);
    await face.type(PIN);
    expect(await enter(outcome)).toMatchObject({ user: 'demo' });
    expect(piv.pinAttempts).toBe(1);
  });

  test('asks for no PIN of a card that was pulled during the choice of certificate', async () => {
    await station.insert({ ...card, '9c': await campus.issueCard('other') });
    const { face, logIn, devices } = await atPayroll();
    const outcome = logIn();
    await face.shows({ kind: 'choose-certificate' });
    await station.remove();
    await expect.poll(() => devices.readers.readers.some((one) => one.cardPresent)).toBe(false);
    await face.answer({ kind: 'choose-certificate' }, { kind: 'choose', index: 0 });
    await face.answer(insertCard(/taken out/), { kind: 'cancel' });
    expect(await outcome).toEqual({ status: 'cancelled' });
  });

  test('names pcscd when it stops at the PIN prompt, and carries on when it is back', async () => {
    await station.insert(card);
    const { face, logIn, enter } = await atPayroll();
    const outcome = logIn();
    await face.shows({ kind: 'pin' });
    await station.stop();
    await face.shows(insertCard(/pcscd\) is not running/)).finally(() => station.restart());
    await station.insert(card);
    await face.type(PIN);
    expect(await enter(outcome)).toMatchObject({ user: 'demo' });
  });

  test('names pcscd when it is not running, and the next try works', async () => {
    await station.stop();
    const { face, logIn, enter } = await atPayroll();
    const first = logIn();
    await face
      .answer(insertCard(/pcscd\) is not running/), { kind: 'cancel' })
      .finally(() => station.restart());
    expect(await first).toEqual({ status: 'cancelled' });

    await station.insert(card);
    const second = logIn();
    await face.type(PIN);
    expect(await enter(second)).toMatchObject({ user: 'demo' });
  });
});
