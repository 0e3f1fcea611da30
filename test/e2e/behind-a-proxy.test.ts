import { expect, onTestFinished, test } from 'vitest';
import { describeWith } from '../support/components.ts';
import { PROXIED_CAMPUS, startProxiedCampus } from '../support/proxied-campus.ts';
import { INSIDE } from '../support/tinyproxy.ts';

// The other ways to name a proxy are in test/install/proxy-settings.install.ts.
describeWith(PROXIED_CAMPUS, 'the Electron agent, under a private CA,', () => {
  test('logs in through the proxy in https_proxy, with its password', async () => {
    const { guarded, logInByWindow, stop } = await startProxiedCampus();
    onTestFinished(stop);
    const https_proxy = `http://me:sesame@${guarded.host}`;
    expect(await logInByWindow({ https_proxy })).toContain('You are logged in');
    await expect.poll(guarded.log).toContain(`Established connection to host "${INSIDE}"`);
  });
});
