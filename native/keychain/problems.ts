import { Problem } from '../problem.ts';

const rememberingIsOff = (reason: string, remedy: string) =>
  new Problem('no-keychain', `${reason}, so remembering this device is off. ${remedy}`);

export const noKeychain = (): Problem =>
  rememberingIsOff(
    'No keychain answers on this computer',
    'To turn it on, run a Secret Service such as GNOME Keyring or KWallet.',
  );

export const notInstalled = (): Problem =>
  rememberingIsOff(
    'Tapgate cannot load its keychain support',
    'To turn it on, reinstall Tapgate and, on Linux, install libsecret.',
  );

export const keychainFailed = (): Problem =>
  rememberingIsOff(
    'The keychain software stopped unexpectedly',
    "Try again; if it keeps happening, delete Tapgate's entries from the keychain.",
  );

export const unknownVersion = (): Problem =>
  rememberingIsOff(
    "The keychain's entry for this account comes from another version of Tapgate",
    'Update Tapgate, or have it forget this account.',
  );

export const unstorable = (): Problem =>
  rememberingIsOff(
    "This server's name, account or cookie cannot be kept in a keychain",
    'Tell your administrator.',
  );

export const keychainLocked = (): Problem =>
  new Problem(
    'keychain-locked',
    'The keychain is locked, so Tapgate cannot use it to remember this device. Unlock it and try again.',
  );
