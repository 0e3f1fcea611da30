import { generateSync } from 'otplib';

export const seedOf = (otpauth) => new URL(otpauth).searchParams.get('secret');

/** The code that an authenticator app would show at `now`. */
export const codeAt = (otpauth, now = Date.now()) =>
  generateSync({ secret: seedOf(otpauth), epoch: Math.floor(now / 1000) });
