import type { DeviceProblem } from '../messages.ts';
import { Problem } from '../problem.ts';

export const BUSY_RETRIES = 4;
export const BUSY_PAUSE_MS = 250;

export const OBSTACLES = {
  busy: {
    code: 'card-busy',
    message:
      "Another program is keeping the card to itself, most likely GnuPG's scdaemon. " +
      'Run "gpgconf --kill scdaemon" or close that program, and try again.',
  },
  denied: {
    code: 'access-denied',
    message:
      'You do not have permission to use the card reader. Ask your administrator to allow ' +
      'PC/SC access for your account (on Linux, in polkit).',
  },
} satisfies Record<string, DeviceProblem>;

export const obstructed = (obstacle: keyof typeof OBSTACLES): Problem =>
  new Problem(OBSTACLES[obstacle].code, OBSTACLES[obstacle].message);
