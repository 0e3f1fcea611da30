interface Notice {
  status: number;
  title: string;
  /** What happened and what to do. */
  text: string;
}

const notice = (status: number, title: string, text: string): Notice => ({ status, title, text });

const NOT_OPEN = 'This page is not open to you';
const START_AGAIN = 'Go back to the site and log in again.';

/** Every way in which the server says no. The keys are the `error` codes of its JSON answers. */
const NOTICES = {
  'bad-request': notice(400, 'That request could not be read', START_AGAIN),
  'too-large': notice(413, 'That request is too large', 'Send less, and try again.'),
  'not-found': notice(404, 'There is no such page', 'Check the address.'),
  unavailable: notice(
    503,
    'Logging in is unavailable',
    'The login server cannot check access just now. Try again in a minute.',
  ),
  busy: notice(503, 'The login server is busy', 'Try again in a moment.'),
  throttled: notice(429, 'Too many tries', 'Wait a minute, then try again.'),
  'stale-form': notice(
    403,
    'That form has expired',
    'Start again, and check that your browser allows cookies for this server.',
  ),
  'untrusted-proxy': notice(
    403,
    'This proxy is not trusted',
    'Add its address to "trustedProxies" in the configuration of the login server.',
  ),
  'forwarded-headers-missing': notice(
    400,
    'The proxy is not set up',
    'It must send X-Forwarded-Proto, X-Forwarded-Host, X-Forwarded-Uri and X-Forwarded-For with each check.',
  ),
  'unknown-site': notice(
    400,
    'That site is not registered',
    'This server does not log anyone in to that address. If a link sent you here, distrust it.',
  ),
  'malformed-address': notice(
    400,
    'That address is malformed',
    'Check the link that you followed.',
  ),
  'address-too-long': notice(
    414,
    'That address is too long to return to',
    'Log in to the site first, then open the link again.',
  ),
  'form-not-sent': notice(
    401,
    'Your form was not sent',
    'You need to log in first. Do so in a new tab, then go back in this one and send the form again.',
  ),
  'no-rule': notice(403, NOT_OPEN, 'No access rule covers this address.'),
  denied: notice(403, NOT_OPEN, 'An access rule closes this address to everyone.'),
  'not-permitted': notice(
    403,
    NOT_OPEN,
    'It is limited to certain users and groups. If you need it, ask the people who run the site.',
  ),
  'factor-not-enrolled': notice(
    403,
    'You cannot log in strongly enough',
    'The site needs a way of logging in that is not set up for you. Ask your help desk.',
  ),
  'loa-too-high': notice(
    403,
    'You cannot log in strongly enough',
    'The site needs a higher level of assurance than you can reach. Ask your help desk.',
  ),
  'other-user': notice(
    403,
    'That login belongs to someone else',
    'This browser is logged in as another user. Log out first to change user.',
  ),
  'session-changed': notice(409, 'Your login changed in another tab', START_AGAIN),
  'challenge-gone': notice(
    410,
    'That login has expired',
    'This login has expired or was already used. Start again in your browser.',
  ),
  'bad-proof': notice(403, 'The proof was refused', 'The signature does not belong to this login.'),
  'card-refused': notice(403, 'The card was refused', 'Ask your card office.'),
  'code-gone': notice(410, 'That link has expired', `It works once, and briefly. ${START_AGAIN}`),
  'other-browser': notice(
    403,
    'That login was started in another browser',
    'It has been cancelled, and nobody was logged in. If someone sent you a link, tell your help ' +
      'desk. If it was you, log in from your default browser.',
  ),
  'device-forgotten': notice(
    403,
    'This device is not remembered',
    'This device is no longer remembered. Log in another way.',
  ),
  'not-remembered': notice(
    403,
    'This device cannot be remembered',
    'A device is remembered only just after a login with two factors.',
  ),
  'service-failed': notice(
    502,
    'Logging in is unavailable',
    'A service that this login depends on did not answer properly. Try again in a minute.',
  ),
  'password-expired': notice(
    403,
    'Your password has expired',
    'Your password has expired. Change it, then log in again.',
  ),
  'not-recognised': notice(
    403,
    'You were not recognised',
    'That way of logging in did not work. Go back, and choose another.',
  ),
  rejected: notice(403, 'You cannot log in', 'Ask your help desk.'),
  'struck-out': notice(
    403,
    'You have been logged out',
    'There were too many wrong tries, so this login has ended, at every site that it had entered.',
  ),
  loop: notice(
    429,
    'The site keeps sending you back',
    'This looks like a redirect loop. Check that the site may set cookies, or tell the people who run it.',
  ),
  'lease-gone': notice(410, 'That login has ended', START_AGAIN),
  'not-sent': notice(
    502,
    'The code was not sent',
    'The code could not be sent. Try again, or choose another way.',
  ),
  'not-fresh': notice(
    403,
    'Confirm that it is you',
    'A change needs a recent login with your strongest factor. Nothing was changed.',
  ),
  'not-changed': notice(409, 'Nothing was changed', 'Go back to your account, and try again.'),
  'no-cookies': notice(
    403,
    'The site could not finish your login',
    'It took too long, was started in another browser, or this one blocks cookies for the site.',
  ),
} as const;

export type RefusalCode = keyof typeof NOTICES;

export function isRefusalCode(code: string): code is RefusalCode {
  return Object.hasOwn(NOTICES, code);
}

/** An expected no. Its message is safe to show to whoever asked. */
export class Refusal extends Error {
  readonly code: RefusalCode;
  readonly status: number;
  readonly title: string;

  constructor(code: RefusalCode, message?: string) {
    super(message ?? NOTICES[code].text);
    this.code = code;
    this.status = NOTICES[code].status;
    this.title = NOTICES[code].title;
  }
}
