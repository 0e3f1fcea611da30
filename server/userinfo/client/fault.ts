const WHAT_HAPPENED = {
  failed: 'could not be reached, or reported an error',
  slow: 'did not answer in time',
  busy: 'is too busy',
  oversized: 'sent an answer that is too large',
  malformed: 'sent an answer that could not be read',
  'other-user': 'answered about another user',
  unsendable: 'cannot be asked about this login',
} as const;

/** Its message is for the log, and `forUser` for the page. */
export class ServiceFault extends Error {
  readonly kind: keyof typeof WHAT_HAPPENED;

  constructor(kind: ServiceFault['kind'], cause: string) {
    super(cause);
    this.kind = kind;
  }

  get forUser(): string {
    return (
      `The user information service ${WHAT_HAPPENED[this.kind]}, so this login cannot go on. ` +
      'Try again in a minute, and tell your help desk if it happens again.'
    );
  }
}

export function malformed(cause: string): never {
  throw new ServiceFault('malformed', cause);
}
