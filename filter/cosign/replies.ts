export interface Login {
  user: string;
  address: string;
  factors: readonly [string, ...string[]];
}

export type Answer =
  | { kind: 'login'; login: Login; cookie: string }
  /** Final: no other server is asked. */
  | { kind: 'refused'; code: string }
  | { kind: 'unknown'; code: string };

/** Apache's filter writes a time after a slash. What is left is safe in a line and in a header. */
export function cookieValue(written: string): string | undefined {
  return /^([\w+.=-]{20,1024})(?:\/|$)/.exec(written)?.[1];
}

/** Errors name the code alone, because the rest of a reply may repeat the cookie. */
export function codeOf(line: string): string {
  const code = /^(\d{3})(?: |$)/.exec(line)?.[1];
  if (!code || /[\p{Cc}\ufffd]/u.test(line))
    throw new Error('its answer is not in the CoSign protocol');
  return code;
}

export function parseAnswer(
  line: string,
  asked: { verb: 'CHECK' | 'REKEY'; service: string; cookie: string },
): Answer {
  const { verb, service } = asked;
  const code = codeOf(line);
  if (code.startsWith('4')) return { kind: 'refused', code };
  if (code.startsWith('5')) return { kind: 'unknown', code };

  const words = line.split(/ +/);
  const cookie = verb === 'REKEY' ? rekeyed(words.pop() ?? '', service) : asked.cookie;
  const [, address, user, realm, ...others] = words;
  if (!['231', '233'].includes(code) || !cookie || !address || !user || !realm) {
    throw new Error(`its ${code} answer to ${verb} is malformed`);
  }
  return { kind: 'login', login: { user, address, factors: [realm, ...others] }, cookie };
}

function rekeyed(word: string, service: string): string | undefined {
  return word.startsWith(`${service}=`) ? cookieValue(word.slice(service.length + 1)) : undefined;
}
