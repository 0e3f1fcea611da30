import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { describeWith } from '../support/components.ts';
import { REMCTL, startRemctld } from '../support/remctld.ts';
import {
  authdata,
  CODE_QUERY,
  clientWith,
  INFO_QUERY,
  scriptedService,
  tag,
} from '../support/userinfo.ts';

async function start(principal?) {
  const service = await scriptedService({
    'webkdc-userinfo': authdata(tag('max-loa', 30)),
    'webkdc-validate': authdata(tag('success', 'yes')),
    sms: '',
  });
  const remctld = await startRemctld(service.program, principal);
  const connect = (changes = {}) => clientWith({ ...remctld.settings, ...changes });
  async function causeOfFailure(changes?) {
    const { client, logged } = await connect(changes);
    await expect(client.info(INFO_QUERY)).rejects.toMatchObject({ code: 'service-failed' });
    return JSON.parse(logged[0]).cause;
  }
  return { ...service, ...remctld, connect, causeOfFailure };
}

describeWith(REMCTL, 'over remctl', () => {
  test('the three calls arrive, with empty arguments in their places', async () => {
    const { connect, calls } = await start();
    const { client } = await connect();
    expect(await client.info({ ...INFO_QUERY, url: undefined })).toMatchObject({ maxLoa: 30 });
    const query = { ...CODE_QUERY, loginState: 'new pin' };
    expect(await client.validate(query)).toMatchObject({ success: true });
    expect(await client.sendSms('demo')).toEqual({ sent: true });
    await (await connect({ json: true })).client.validate(query);

    expect(calls.map(({ name, args }) => [name, ...args])).toEqual([
      ['webkdc-userinfo', 'demo', '192.0.2.7', '1800000000', '0', '', 'p'],
      ['webkdc-validate', 'demo', '192.0.2.7', '314159', '', 'new pin'],
      ['sms', 'demo'],
      ['webkdc-validate', expect.stringContaining('"login_state":"new pin"')],
    ]);
  });

  test('calls go on after the first tickets have expired', async () => {
    const { connect, kdc } = await start();
    kdc.admin('modify_principal', '-maxlife', '3 seconds', 'service/tapgate');
    const { client } = await connect();
    await client.info(INFO_QUERY);
    await sleep(3500);
    expect(await client.info(INFO_QUERY)).toMatchObject({ maxLoa: 30 });
  });

  test('the host’s principal and the environment’s tickets are the defaults', async () => {
    const { connect, kdc, settings } = await start('host/localhost');
    kdc.admin('change_password', '-pw', 'secret', 'service/tapgate');
    vi.stubEnv('KRB5CCNAME', kdc.kinit('service/tapgate', 'secret').KRB5CCNAME);
    const { client } = await clientWith({ url: settings.url.replace('127.0.0.1', 'localhost') });
    expect(await client.info(INFO_QUERY)).toMatchObject({ maxLoa: 30 });
    await expect(connect({ keytab: kdc.env.KRB5_CONFIG })).rejects.toThrow('is not a keytab');
  });

  test('each failure is logged with its cause', async () => {
    const { causeOfFailure, kdc, daemon, answers } = await start();
    kdc.addPrincipal('service/other');
    const other = { keytab: kdc.keytab('service/other') };
    expect(await causeOfFailure(other)).toContain('Access denied');
    expect(await causeOfFailure({ principal: 'service/absent' })).toContain('not found');

    answers['webkdc-userinfo'] = { status: 4, stderr: 'no database' };
    expect(await causeOfFailure()).toContain('status 4: no database');
    answers['webkdc-userinfo'] = () => new Promise(() => {});
    expect(await causeOfFailure({ timeout: '1s' })).toContain('did not finish');

    await kdc.stop();
    expect(await causeOfFailure()).toMatch(/GSS-API/);
    await daemon.stop();
    expect(await causeOfFailure()).toContain('cannot connect');
  });
});
