// Names travel in HTTP headers and comma-separated lists, so their alphabets are narrow.
import { USER_NAME } from '../protocol/user-name.ts';

export const LOGIN_RULE =
  'A user name has up to 128 letters, digits and . _ @ + -, and starts with a letter or digit.';

/** User names ignore case, and are kept in lower case. */
export function normaliseLogin(text: string): string | undefined {
  const login = text.trim();
  return USER_NAME.test(login) ? login.toLowerCase() : undefined;
}

export const GROUP_RULE =
  'A group name has up to 64 letters, digits, inner spaces and . _ : @ / -.';

export const GROUP_PATTERN = /^\w(?:[\w .:@/-]{0,62}[\w.:@/-])?$/;
