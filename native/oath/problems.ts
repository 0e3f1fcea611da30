import { MAX_CREDENTIAL_NAME_BYTES } from '../../protocol/oath.ts';
import { Problem } from '../problem.ts';

/** Another program got between two of our commands. Nothing was done, so we may start again. */
export class Interrupted extends Problem {
  constructor() {
    super(
      'card-busy',
      'Another program keeps using the security key. Close it (Yubico Authenticator, perhaps) and try again.',
    );
  }
}

const unusable = (message: string) => new Problem('key-unusable', message);

export const keyRemoved = (): Problem =>
  new Problem('card-removed', 'The security key was removed. Insert it and try again.');

export const notTouched = (): Problem =>
  new Problem(
    'not-touched',
    'The security key was not touched in time. Try again, and touch it when it blinks.',
  );

export const passwordNeeded = (): Problem =>
  new Problem('wrong-pin', 'The security key is protected by a password. Type it and try again.');

export const wrongPassword = (): Problem =>
  new Problem('wrong-pin', 'That password does not open the security key. Check it and try again.');

export const impostor = (): Problem =>
  unusable('The security key could not prove that it knows its own password. Use another key.');

export const garbled = (): Problem =>
  unusable('The security key gave an answer that Tapgate cannot read. Reinsert it and try again.');

export const refused = (status: number): Problem =>
  unusable(
    `The security key refused the request (status ${status.toString(16)}). Reinsert it and try again.`,
  );

export const noApplet = (): Problem =>
  unusable('This card or key cannot make one-time codes. Insert one that has OATH turned on.');

export const tooOldForTouch = (): Problem =>
  unusable('This security key is too old to ask for a touch. Use a newer key, or an app.');

export const keyFull = (): Problem =>
  unusable('The security key is full. Delete an account that you no longer use, and try again.');

export const noSuchCredential = (): Problem =>
  unusable(
    'The security key has no codes for this account at this server. Insert the one that has.',
  );

export const nameTaken = (name: Buffer): Problem =>
  unusable(
    `The security key already holds "${name}". If it is no longer used, delete it with Yubico Authenticator or ykman, and try again.`,
  );

export const nameTooLong = (name: string): Problem =>
  unusable(
    `"${name}" is longer than the ${MAX_CREDENTIAL_NAME_BYTES} bytes that a security key allows for a name. Use an authenticator app instead.`,
  );

export const incomplete = (part: 'server name' | 'account' | 'secret'): Problem =>
  unusable(`The request for the security key has no usable ${part}. Tell your administrator.`);
