import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { createAuthority, issueCertificate } from '../../demo/pki.ts';
import { freePort } from '../../demo/ports.ts';
import { PASSWORD } from '../support/campus.ts';
import { recordingCommand, startMailServer, startWebhook } from '../support/carriers.ts';
import { alertIn, MINUTE, startFactorCampus } from '../support/factors.ts';
import { portOpens, startTapgate } from '../support/processes.ts';

const NUMBER = '+12025550100';
const NOT_SENT = 'The code could not be sent. Try again, or choose another way.';

/** A user with one such token, who has typed the password for mail. */
async function startWith(channel, settings, files = {}) {
  const campus = await startFactorCampus(({ authenticators }, { folder }) => {
    for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
    authenticators.otp[channel] = settings;
  });
  const id = await campus.addRecipient(channel, channel === 'email' ? 'demo@example.edu' : NUMBER);
  const visitor = await campus.loggedIn(campus.site('mail'));
  const ask = (who = visitor) => who.submit({ send: id });
  const type = async (passcode, who = visitor) =>
    (await who.submit({ token: id, passcode })).status;
  return { campus, visitor, id, ask, type };
}

async function startWithTexts() {
  const { received, settings } = await startWebhook();
  return { received, ...(await startWith('sms', settings)) };
}

/** What a mail server needs to offer STARTTLS, under an authority of its own. */
async function mailTls() {
  const { SubjectAlternativeNameExtension } = await import('@peculiar/x509');
  const authority = await createAuthority({ name: 'Test mail CA' });
  const { certificate, privateKey } = await issueCertificate(authority, {
    name: 'mail',
    purposes: ['server-auth'],
    extensions: [new SubjectAlternativeNameExtension([{ type: 'ip', value: '127.0.0.1' }])],
  });
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' });
  return {
    ca: authority.certificate.toString(),
    options: { key, cert: certificate.toString(), disabledCommands: [] },
  };
}

describe('e-mail', () => {
  test('reaches the user’s address, which the page shows only in part', async () => {
    const { received, settings } = await startMailServer();
    const { ask, type } = await startWith('email', { ...settings, security: 'none' });
    const { body } = await ask();
    expect(body).toContain('A code is on its way to d…@example.edu.');
    expect(body).not.toContain('demo@example.edu');
    expect(received).toMatchObject([{ to: ['demo@example.edu'] }]);
    expect(received[0].mail).toContain('Subject: Your code for Example University');
    expect(await type(received[0].code)).toBe(200);
  });

  test.each([
    ['has no STARTTLS', async () => ({}), /STARTTLS/],
    ['has an untrusted certificate', async () => (await mailTls()).options, /certificate/],
  ])('is by default not given to a server that %s', async (_fault, options, reason) => {
    const { received, settings } = await startMailServer(await options());
    const { campus, ask } = await startWith('email', settings);
    expect(alertIn(await ask())).toBe(NOT_SENT);
    expect(received).toEqual([]);
    expect(campus.events('could not send')[0].reason).toMatch(reason);
  });

  test('goes through STARTTLS, with the password from a file', async () => {
    const { ca, options } = await mailTls();
    const { received, settings } = await startMailServer({
      ...options,
      onAuth: ({ username, password }, _session, done) =>
        done(null, { user: `${username}:${password}` }),
    });
    const { campus, ask } = await startWith(
      'email',
      { ...settings, user: 'tapgate', passwordFile: 'smtp.txt' },
      { 'smtp.txt': 'mail secret\r\n', 'mail-ca.pem': ca },
    );
    // Node reads extra authorities only when it starts.
    await campus.restart(async () => {
      const env = { NODE_EXTRA_CA_CERTS: join(campus.folder, 'mail-ca.pem') };
      const server = startTapgate(['serve', '-c', campus.configFile], { env });
      await portOpens(campus.loginPort);
      await ask();
      await server.stop();
    });
    expect(received).toMatchObject([{ secure: true, user: 'tapgate:mail secret' }]);
  });

  test('that bounces with its own text leaves no code in the log', async () => {
    const refuse = ({ code }) => new Error(`Spam: "is ${code}"`);
    const { received, settings } = await startMailServer({ refuse });
    const { campus, ask } = await startWith('email', { ...settings, security: 'none' });
    expect(alertIn(await ask())).toBe(NOT_SENT);
    const [{ reason }] = campus.events('could not send');
    expect(reason).toContain('Spam');
    expect(reason).not.toContain(received[0].code);
  });
});

describe('a telephone message', () => {
  test('is posted to a webhook as JSON, with the token from a file', async () => {
    const { received, settings } = await startWebhook();
    const files = { 'sms.txt': 'hook-secret\n' };
    await (await startWith('sms', { ...settings, tokenFile: 'sms.txt' }, files)).ask();
    expect(received).toEqual([
      {
        ...{ channel: 'sms', to: NUMBER, user: 'demo', authorization: 'Bearer hook-secret' },
        code: expect.stringMatching(/^\d{6}$/),
        text: expect.stringContaining(`is ${received[0].code}.`),
      },
    ]);
  });

  test('is kept from an untrusted webhook, even under NODE_TLS_REJECT_UNAUTHORIZED=0', async () => {
    const { received, settings } = await startWebhook(204, (await mailTls()).options);
    const { campus, ask } = await startWith('sms', settings);
    await campus.restart(async () => {
      const env = { NODE_TLS_REJECT_UNAUTHORIZED: '0' };
      const server = startTapgate(['serve', '-c', campus.configFile], { env });
      await portOpens(campus.loginPort);
      expect(alertIn(await ask())).toBe(NOT_SENT);
      await server.stop();
    });
    expect(received).toEqual([]);
  });

  test('reaches a command on its input alone, with the digits spelt out for a voice', async () => {
    const { settings, last } = recordingCommand();
    await (await startWith('voice', settings)).ask();
    const { code, to, text, args, env } = last();
    expect([to, args]).toEqual([NUMBER, ['$HOME; {code}']]);
    expect(text).toContain([...code].join(', '));
    expect(Object.values(env).join()).not.toContain(code);
  });

  test.each([
    ['a webhook that fails', async () => (await startWebhook(500)).settings, /HTTP 500/],
    ['a webhook that redirects', async () => (await startWebhook(307)).settings, /HTTP 307/],
    [
      'a webhook that is down',
      async () => ({ webhook: `http://localhost:${await freePort()}/` }),
      /cannot be reached \(ECONNREFUSED\)/,
    ],
    [
      'a webhook with an untrusted certificate',
      async () => (await startWebhook(204, (await mailTls()).options)).settings,
      /UNABLE_TO_VERIFY/,
    ],
    ['a command that fails', () => ({ command: [process.execPath, '-e', '!'] }), /status 1/],
    [
      'a command that is missing',
      () => ({ command: ['./absent'] }),
      /absent cannot be started \(ENOENT/,
    ],
  ])('to %s leaves the user another way, and the log the reason', async (_how, make, reason) => {
    const { campus, visitor, ask } = await startWith('sms', await make());
    const page = await ask();
    expect([page.status, alertIn(page)]).toEqual([502, NOT_SENT]);
    expect(campus.events('could not send')[0].reason).toMatch(reason);
    const next = await visitor.submit({ passcode: campus.totp(campus.seed) });
    expect(next.body).toContain('You are in');
  });
});

describe('nothing is sent', () => {
  test('unasked, or before the first factor', async () => {
    const { campus, visitor, id, received, type } = await startWithTexts();
    expect(visitor.page.body).toContain('Send me a code: Text message (…100)');
    await type('000000');

    const stranger = campus.visitor();
    await stranger.go(campus.site('mail'));
    for (const password of ['', 'wrong'])
      await stranger.submit({ login: 'demo', password, send: id });
    expect(stranger.page.body).not.toContain('…100');
    await stranger.submit({ login: 'demo', password: PASSWORD });
    expect(received).toEqual([]);
  });

  test('to another user’s number, or for a token that takes no messages', async () => {
    const { campus, visitor, received } = await startWithTexts();
    const theirs = await campus.addRecipient('sms', '+12025550199', 'other');
    for (const send of [theirs, (await campus.addGenerator()).id]) {
      expect(alertIn(await visitor.submit({ send }))).toMatch(/cannot be sent that way/);
    }
    expect(received).toEqual([]);
  });

  test('past five an hour for one user, from whichever browser', async () => {
    const { campus, ask, received } = await startWithTexts();
    const askAnew = async () => ask(await campus.loggedIn(campus.site('mail')));
    const pages = await Promise.all(Array.from({ length: 7 }, askAnew));
    expect(pages.map(({ status }) => status).sort()).toEqual([200, 200, 200, 200, 200, 429, 429]);
    expect(alertIn(await ask())).toMatch(/Too many codes have been sent\. Try again in 1 hour/);
    expect(received).toHaveLength(5);
    campus.advance(60 * MINUTE);
    expect((await ask()).status).toBe(200);
  });
});

describe('a sent code', () => {
  test('works only in the browser that asked, once, and is written nowhere', async () => {
    const { campus, visitor, id, ask, type, received } = await startWithTexts();
    await ask();
    const [{ code }] = received;
    expect(await type(code, await campus.loggedIn(campus.site('mail')))).toBe(401);
    expect(await type(code)).toBe(200);
    const again = await campus.send(visitor, '/login?loa=50', { token: id, passcode: code });
    expect(again.status).toBe(401);
    // Six digits turn up by chance inside a longer number, such as a time.
    expect(campus.kept()).not.toMatch(new RegExp(`\\b${code}\\b|${NUMBER.slice(1)}`));
  });

  test('gives way to the next one, and lasts five minutes', async () => {
    const { campus, ask, type, received } = await startWithTexts();
    await ask();
    await ask();
    expect(await type(received[0].code)).toBe(401);
    campus.advance(5 * MINUTE);
    expect(await type(received[1].code)).toBe(401);
    await ask();
    campus.advance(4 * MINUTE);
    expect(await type(received[2].code)).toBe(200);
  });
});
