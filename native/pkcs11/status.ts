import { cardRemoved, Problem } from '../problem.ts';

/** The name of the PKCS#11 return value behind an error, if there is one. */
export function statusOf(error: unknown): string | undefined {
  return error instanceof Error ? /^CKR_[A-Z_]+/.exec(error.message)?.[0] : undefined;
}

export const pinLocked = (): Problem =>
  new Problem(
    'pin-locked',
    'The card is locked after too many wrong PINs. Ask your card office to unlock it.',
  );

/** Puts a module's error into words for the user, ending with the status for their help desk. */
export function explain(error: unknown, modulePath: string): Problem {
  if (error instanceof Problem) return error;
  const status = statusOf(error);
  switch (status) {
    case 'CKR_PIN_INCORRECT':
    case 'CKR_PIN_INVALID':
    case 'CKR_PIN_LEN_RANGE':
      return new Problem('wrong-pin', 'That PIN is not right. Check it and try again.');
    case 'CKR_PIN_LOCKED':
      return pinLocked();
    case 'CKR_PIN_EXPIRED':
    case 'CKR_USER_PIN_NOT_INITIALIZED':
      return new Problem(
        'key-unusable',
        "The card needs a new PIN. Set one with your card's software, or ask your card office.",
      );
    case 'CKR_FUNCTION_CANCELED':
    case 'CKR_FUNCTION_REJECTED':
    case 'CKR_CANCEL':
      return new Problem('cancelled', 'The request was cancelled or timed out at the card reader.');
    case 'CKR_DEVICE_REMOVED':
    case 'CKR_TOKEN_NOT_PRESENT':
      return cardRemoved();
    case 'CKR_KEY_FUNCTION_NOT_PERMITTED':
    case 'CKR_KEY_TYPE_INCONSISTENT':
    case 'CKR_KEY_SIZE_RANGE':
      return new Problem(
        'key-unusable',
        'The card will not sign with this key. Choose another certificate, or ask your card office.',
      );
    default: {
      const detail = status ? ` (${status.slice(4).replaceAll('_', ' ').toLowerCase()})` : '';
      return new Problem(
        'module-failed',
        `The card software ${modulePath} reported a fault${detail}. Reinsert the card and try again.`,
      );
    }
  }
}
