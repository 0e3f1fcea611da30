import type { TypedCheck } from '../authenticator.ts';

/** The same wherever a password is checked, so that nothing tells where an account is kept. */
export const PASSWORD_FORM: Pick<TypedCheck, 'fields' | 'failure'> = {
  fields: [{ name: 'password', label: 'Password', kind: 'password' }],
  failure: 'The user name or the password is wrong.',
};
