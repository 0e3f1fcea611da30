import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { connectSqlite } from '../../server/store/sqlite/connect.ts';
import { startFactorCampus } from '../support/factors.ts';

const fixture = (name) => readFileSync(`test/fixtures/format-1/${name}`, 'utf8');

test('a database and key file of format 1 open whole, and what was spent stays spent', async () => {
  const held = JSON.parse(fixture('held.json'));
  const campus = await startFactorCampus();
  const mail = campus.site('mail');
  const dump = fixture('database.sql').replaceAll(
    `.localhost:${held.sitePort}`,
    `.localhost:${new URL(mail).port}`,
  );
  connectSqlite(join(campus.folder, 'old.db')).exec(dump).close();
  writeFileSync(join(campus.folder, 'old.key'), `${held.key}\n`);
  await campus.reconfigure((settings) => {
    campus.advance(held.madeAt - campus.clock());
    Object.assign(settings, { database: 'old.db', keyFile: 'old.key' });
  });

  expect((await campus.verify(mail, held.siteCookies)).headers).toMatchObject({
    'remote-user': 'demo',
    'remote-groups': 'staff',
    'remote-loa': '20',
  });
  expect((await campus.verify(mail, held.loggedOutCookies)).status).toBe(401);
  const returning = campus.visitor();
  for (const cookie of held.loginCookies.split('; '))
    returning.jar.setCookieSync(cookie, campus.url);
  expect(await returning.whoami(campus.site('wiki'))).toMatchObject({ user: 'demo' });
  const { visitor } = await campus.useDevice(held.device);
  expect(await visitor.whoami(mail)).toMatchObject({ factors: ['d', 'p'] });

  // Of a counting token, a printed list and a time-based token.
  for (const passcode of held.usedCodes) expect(await campus.tryCode({ passcode })).toBe(401);
  for (const passcode of held.unusedCodes) expect(await campus.tryCode({ passcode })).toBe(200);
  const disabled = await campus.loggedIn(campus.site('wiki'), 'other');
  expect(disabled.page.status).toBe(401);
});
