import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { findAddon } from '../../server/authenticators/kerberos/gss.ts';
import { describeWith, findProgram } from '../support/components.ts';
import { connectAs, fetchTicket, registerBrowser } from '../support/cosign.ts';
import { KDC, startKdc } from '../support/kdc.ts';
import { startLegacyCampus } from '../support/legacy-campus.ts';
import { run } from '../support/processes.ts';

const KLIST = findProgram('klist');
const SERVICE = 'HTTP/login.localhost';
const typed = { login: 'fresh', password: 'a password of the realm' };
const addon = await (async () => import(findAddon()))().then(Boolean, () => false);

describeWith(
  { ...KDC, klist: KLIST, 'the kerberos addon': addon },
  'a Kerberos password login',
  () => {
    test('keeps a forwardable ticket, but only while some service may have it', async () => {
      const kdc = await startKdc();
      onTestFinished(() => kdc.stop());
      kdc.addPrincipal(SERVICE);
      kdc.addPrincipal(typed.login, typed.password);
      const kerberos = {
        realm: kdc.realm,
        keytab: kdc.keytab(SERVICE),
        krb5Config: kdc.env.KRB5_CONFIG,
      };
      const campus = await startLegacyCampus(
        (settings) => (settings.authenticators = { kerberos }),
      );
      const unwanted = await registerBrowser(campus, campus.visitor(), 'wiki', { typed });

      await campus.reconfigure(({ cosign }) => (cosign.services[0].tickets = true));
      const cookie = await registerBrowser(campus, campus.visitor(), 'wiki', { typed });
      const wiki = await connectAs(campus.cosign, campus.cosign.services['cosign-wiki']);
      expect(await wiki.ask(`CHECK ${cookie}`)).toBe('231 127.0.0.1 fresh EXAMPLE.EDU p');
      expect(await fetchTicket(wiki, unwanted)).toBe(547);

      const file = join(campus.folder, 'cache');
      writeFileSync(file, await fetchTicket(wiki, cookie));
      const { stdout } = await run(KLIST, ['-f', file], { env: kdc.env });
      expect(stdout).toMatch(/fresh@EXAMPLE\.EDU.*krbtgt\/EXAMPLE\.EDU.*Flags: F/s);
      expect(stdout).not.toContain(SERVICE);
      expect(campus.kept()).not.toContain('krbtgt');
    });
  },
);
