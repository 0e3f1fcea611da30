import { z } from 'zod';
import { FACTOR_PATTERN, type FactorSet, factorSet } from '../../../protocol/factors.ts';
import type { ExpiringFactor, UserInfo, Validation } from '../service.ts';
import { malformed, ServiceFault } from './fault.ts';
import { MAX_NUMBER, millisecondsOf, requireUser } from './fields.ts';
import { failure, type ReplyFormat, rejected, type SmsOutcome } from './reply-format.ts';
import { sanitise } from './sanitise.ts';

/** As in WebAuth 4.7, unknown keys are ignored and null is the same as absent. */
export const jsonReplies: ReplyFormat = { info, validation, sms };

const text = z
  .string()
  .nullish()
  .transform((given) => given || undefined);
const number = z
  .int()
  .min(0)
  .max(MAX_NUMBER)
  .nullish()
  .transform((given) => given ?? undefined);
const time = number.transform(millisecondsOf);
const list = <Item>(item: z.ZodType<Item>): z.ZodType<Item[]> =>
  z
    .array(item)
    .nullish()
    .transform((given) => given ?? []);

const expiring: z.ZodType<ExpiringFactor[]> = list(
  z
    .preprocess(
      (given) => (typeof given === 'string' ? { factor: given } : given),
      z.object({ factor: z.string().regex(FACTOR_PATTERN, 'a bad factor name'), expiration: time }),
    )
    .transform(({ factor, expiration }) => ({ factor, expiresAt: expiration })),
);
const factors: z.ZodType<FactorSet> = expiring.transform((all) =>
  factorSet(all.map(({ factor }) => factor)),
);

const ENVELOPE = z.object({
  success: z.boolean(),
  username: text,
  login_state: text,
  code: number,
  message: text,
  message_detail: z.string().nullish(),
  response: z.looseObject({ username: text }).nullish(),
});
type Envelope = z.output<typeof ENVELOPE>;

const INFO = z.object({
  available_factors: factors,
  additional_factors: factors,
  required_factors: factors,
  persistent_threshold: time,
  password_expires: time,
  max_level_of_assurance: number,
  message: text,
  logins: list(z.object({ ip: z.string(), hostname: text, timestamp: time })),
  devices: list(z.object({ id: text, name: text, factors })),
  default: z.object({ id: text }).nullish(),
});

const VALIDATION = z.object({
  factors: expiring,
  persistent_factors: expiring,
  persistent_threshold: time,
  level_of_assurance: number,
  message: text,
});

function info(json: string, user: string): UserInfo {
  const envelope = open(json, user);
  if (!envelope.success) return rejected(wordsForUser(envelope));

  const response = check(INFO, envelope.response, 'response');
  const isDefault = ({ id }: { id: string }): number => Number(id === response.default?.id);
  return {
    factors: response.available_factors,
    devices: response.devices
      .flatMap(({ id, name, factors }) => (id ? { id, name: name ?? id, factors } : []))
      .sort((one, other) => isDefault(other) - isDefault(one)),
    additional: response.additional_factors,
    required: response.required_factors,
    validThreshold: response.persistent_threshold,
    logins: response.logins.map(({ ip, hostname, timestamp }) => ({
      address: ip,
      host: hostname,
      at: timestamp,
    })),
    maxLoa: response.max_level_of_assurance,
    passwordExpiresAt: response.password_expires,
    message: sanitise(response.message),
    loginState: envelope.login_state,
  };
}

function validation(json: string, user: string): Validation {
  const envelope = open(json, user);
  if (!envelope.success) return failure(wordsForUser(envelope), envelope.login_state);

  const response = check(VALIDATION, envelope.response, 'response');
  return {
    success: true,
    factors: response.factors,
    persistent: response.persistent_factors,
    validThreshold: response.persistent_threshold,
    loa: response.level_of_assurance,
    message: sanitise(response.message),
    loginState: envelope.login_state,
  };
}

function sms(json: string, user: string): SmsOutcome {
  const envelope = open(json, user);
  if (envelope.success) return { sent: true };
  return { sent: false, message: sanitise(wordsForUser(envelope))?.text };
}

function open(json: string, user: string): Envelope {
  let parsed: unknown;
  try {
    parsed = JSON.parse(json);
  } catch {
    // The parser's own message quotes the reply.
    malformed('the reply is damaged JSON');
  }
  const envelope = check(ENVELOPE, parsed);
  requireUser(envelope.username, user);
  requireUser(envelope.response?.username, user);
  return envelope;
}

/** A failure without words for the user is the service's own error. */
function wordsForUser({ message_detail, message, code, login_state }: Envelope): string {
  if (typeof message_detail === 'string') return message_detail;
  const words = login_state ? message?.replaceAll(login_state, '[hidden]') : message;
  throw new ServiceFault('failed', `the service reports error ${code ?? 0}: ${words ?? ''}`);
}

function check<T>(schema: z.ZodType<T>, given: unknown, ...within: string[]): T {
  const result = schema.safeParse(given);
  if (result.success) return result.data;
  const { path = [], message = '' } = result.error.issues[0] ?? {};
  return malformed(`"${[...within, ...path].join('.')}" in the reply: ${message}`);
}
