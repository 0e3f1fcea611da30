// Names travel in HTTP headers and comma-separated lists, so their alphabets are narrow.

export const LOGIN_RULE =
  'A user name has up to 128 letters, digits and . _ @ + -, and starts with a letter or digit.';

/** User names ignore case, and are kept in lower case. */
export function normaliseLogin(text: string): string | undefined {
  const login = text.trim();
  return /^[A-Za-z0-9][\w.@+-]{0,127}$/.test(login) ? login.toLowerCase() : undefined;
}

export const GROUP_RULE =
  'A group name has up to 64 letters, digits, inner spaces and . _ : @ / -.';

export const GROUP_PATTERN = /^\w(?:[\w .:@/-]{0,62}[\w.:@/-])?$/;
