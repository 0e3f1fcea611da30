import { OathApplet } from '../../demo/card/oath-applet.ts';
import { credentialIssuer, USUAL_TOTP } from '../../protocol/oath.ts';
import { eventually } from './processes.ts';

/** The demo user's credential, as it stands on a key. */
export const demoCredential = (campus) => ({
  name: `${credentialIssuer(campus.url)}:demo`,
  seed: campus.seed,
  generator: USUAL_TOTP,
  touch: true,
});

/** A key that waits until the test touches it, or gives up on its behalf. */
export function touchableKey(settings = {}) {
  const waiting = [];
  const applet = new OathApplet({
    ...settings,
    awaitTouch: () => new Promise((resolve) => waiting.push(resolve)),
  });
  return { applet, touch: (touched = true) => eventually(() => waiting.shift()(touched)) };
}
