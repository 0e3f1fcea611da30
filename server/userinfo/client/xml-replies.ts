import { type FactorSet, factorSet } from '../../../protocol/factors.ts';
import type { Element } from '../../xml.ts';
import type { ExpiringFactor, PastLogin, UserInfo, Validation } from '../service.ts';
import { malformed } from './fault.ts';
import { factorName, time, wholeNumber } from './fields.ts';
import { failure, type ReplyFormat, rejected, type SmsOutcome } from './reply-format.ts';
import { sanitise } from './sanitise.ts';
import { all, documentAbout, one, textOf } from './xml-document.ts';

/** Unknown elements and attributes are ignored, as WebAuth ignores them. */
export const xmlReplies: ReplyFormat = { info, validation, sms };

function info(xml: string, user: string): UserInfo {
  const root = documentAbout(user, xml, 'authdata');
  const error = one(root, 'error');
  if (error) return rejected(error.text);

  const required = factorsIn(one(root, 'required-factors'));
  return {
    factors: factorsIn(one(root, 'factors')),
    devices: [],
    additional: factorsIn(one(root, 'additional-factors')),
    required: required.length === 0 && one(root, 'multifactor-required') ? ['m'] : required,
    validThreshold: thresholdIn(root),
    logins: all(one(root, 'login-history'), 'host').map(pastLogin),
    maxLoa: wholeNumber(textOf(root, 'max-loa'), '<max-loa>'),
    passwordExpiresAt: time(textOf(root, 'password-expires'), '<password-expires>'),
    message: sanitise(textOf(root, 'user-message')),
    loginState: stateIn(root),
  };
}

function validation(xml: string, user: string): Validation {
  const root = documentAbout(user, xml, 'authdata');
  const error = one(root, 'error');
  const message = textOf(root, 'user-message');
  if (error || !succeeded(root)) return failure(message ?? error?.text, stateIn(root));

  return {
    success: true,
    factors: expiringIn(one(root, 'factors')),
    persistent: expiringIn(one(root, 'persistent-factors')),
    validThreshold: thresholdIn(root),
    loa: wholeNumber(textOf(root, 'loa'), '<loa>'),
    message: sanitise(message),
    loginState: stateIn(root),
  };
}

function sms(xml: string, user: string): SmsOutcome {
  const root = documentAbout(user, xml, 'sms', 'authdata');
  if (!one(root, 'error') && succeeded(root)) return { sent: true };
  const words = textOf(root, 'error') ?? textOf(root, 'user-message');
  return { sent: false, message: sanitise(words)?.text };
}

function succeeded(root: Element): boolean {
  const word = textOf(root, 'success');
  if (word !== 'yes' && word !== 'no') malformed('<success> is neither yes nor no');
  return word === 'yes';
}

function factorsIn(list: Element | undefined): FactorSet {
  return factorSet(
    all(list, 'factor').map(({ text }) => factorName(text.trim(), `<${list?.name}>`)),
  );
}

function expiringIn(list: Element | undefined): ExpiringFactor[] {
  const expiresAt = time(textOf(list, 'expiration'), '<expiration>');
  return factorsIn(list).map((factor) => ({ factor, expiresAt }));
}

/** WebAuth's documentation gives it two names. */
function thresholdIn(root: Element): number | undefined {
  const persistent = one(root, 'persistent-factors');
  const times = ['valid-threshold', 'invalid-before'].map(
    (name) => time(textOf(persistent, name), `<${name}>`) ?? 0,
  );
  return Math.max(...times) || undefined;
}

/** Not trimmed: the service gets back exactly what it sent. */
function stateIn(root: Element): string | undefined {
  return one(root, 'login-state')?.text || undefined;
}

/** Either `<host name="NAME">IP</host>` or `<host ip="IP">NAME</host>`. */
function pastLogin({ attributes: { ip, name, timestamp }, text }: Element): PastLogin {
  const content = text.trim();
  return {
    address: ip || content || malformed('a <host> has no address'),
    host: name || (ip && content) || undefined,
    at: time(timestamp, 'the timestamp of a <host>'),
  };
}
