import { timingSafeEqual } from 'node:crypto';
import { createGuardrails, generateSync } from 'otplib';
import type { Generator } from '../../../protocol/oath.ts';
import { PLACE_UNKNOWN } from '../../store/otp-tokens.ts';
import { SEED_BYTES } from './token-keeper.ts';

/** How far to look, in steps or presses: for one code, and for two in a row. */
const REACH = { totp: { one: 1, two: 30 }, hotp: { one: 10, two: 200 } };

const guardrails = createGuardrails({
  MIN_SECRET_BYTES: SEED_BYTES.min,
  MAX_SECRET_BYTES: SEED_BYTES.max,
});

export interface Position {
  lastCounter: number;
  drift: number;
}

export const UNUSED: Position = { lastCounter: -1, drift: 0 };

export function codeFor(
  { algorithm, digits }: Generator,
  seed: Uint8Array,
  counter: number,
): string {
  return generateSync({ strategy: 'hotp', secret: seed, counter, algorithm, digits, guardrails });
}

export function isSameCode(a: string, b: string): boolean {
  const [left, right] = [Buffer.from(a), Buffer.from(b)];
  return left.length === right.length && timingSafeEqual(left, right);
}

/** Where a token stands if it has just shown `codes`: one, or two in a row to resynchronise. */
export function locate(
  generator: Generator,
  seed: Uint8Array,
  from: Position,
  codes: readonly string[],
  now: number,
): Position | undefined {
  if (from.drift === PLACE_UNKNOWN && codes.length < 2) return undefined;
  const reach = REACH[generator.kind][codes.length > 1 ? 'two' : 'one'];
  const step = generator.kind === 'totp' ? Math.floor(now / 1000 / generator.period) : undefined;
  // A clock that had drifted may have been set right, so the true time is always tried too.
  const candidates =
    step === undefined
      ? range(from.lastCounter + 1, from.lastCounter + reach)
      : [step + from.drift, step].flatMap((middle) => range(middle - reach, middle + reach));

  const first = [...new Set(candidates)].find(
    (counter) =>
      counter > from.lastCounter &&
      codes.every((code, index) => isSameCode(code, codeFor(generator, seed, counter + index))),
  );
  if (first === undefined) return undefined;
  const lastCounter = first + codes.length - 1;
  return { lastCounter, drift: step === undefined ? 0 : lastCounter - step };
}

function range(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}
