import { messageOf } from '../../protocol/text.ts';
import { uselessVariable } from './trust.ts';

const TRY_AGAIN = 'Check your connection, and try again.';
const TELL_OPERATORS = 'Tell the people who run it.';

/** Why there is no answer. The message is a clause, which follows the name of the server. */
export class Unreachable extends Error {
  readonly fix: string;

  constructor(cause: string, fix: string = TRY_AGAIN) {
    super(cause);
    this.fix = fix;
  }
}

export const noAnswer = (): Unreachable => new Unreachable('no answer in time');

/** How a network that lets only its proxy out looks from inside. */
export function isCutOff(error: unknown): boolean {
  return /^(ABORT_ERR|ENOTFOUND|EAI_AGAIN|ETIMEDOUT|E(NET|HOST)UNREACH)$/.test(codeOf(error));
}

function codeOf(error: unknown): string {
  return error instanceof Error && 'code' in error ? String(error.code) : messageOf(error);
}

/** Puts a socket's or a handshake's error into words. */
export function explain(error: unknown): Unreachable {
  if (error instanceof Unreachable) return error;
  const code = codeOf(error);
  switch (code) {
    case 'ABORT_ERR':
      return noAnswer();
    case 'ENOTFOUND':
    case 'EAI_AGAIN':
      return new Unreachable(
        'its name is not found',
        'Check the address, your connection and any VPN, and try again.',
      );
    case 'ECONNREFUSED':
      return new Unreachable(
        `nothing listens there: ${code}`,
        'Check the address and that it is running, and try again.',
      );
    case 'CERT_HAS_EXPIRED':
    case 'CERT_NOT_YET_VALID':
      return new Unreachable(
        `its certificate ${code === 'CERT_HAS_EXPIRED' ? 'has expired' : 'is not valid yet'}`,
        'Check this computer’s clock. If that is right, tell the people who run it.',
      );
    case 'ERR_TLS_CERT_ALTNAME_INVALID':
      return new Unreachable(
        'its certificate is for another name',
        'Check the address. If that is right, tell the people who run it.',
      );
    case 'DEPTH_ZERO_SELF_SIGNED_CERT':
    case 'SELF_SIGNED_CERT_IN_CHAIN':
    case 'UNABLE_TO_GET_ISSUER_CERT':
    case 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY':
    case 'UNABLE_TO_VERIFY_LEAF_SIGNATURE':
    case 'CERT_UNTRUSTED':
      return new Unreachable('its certificate is not trusted', howToTrust());
    case 'EPROTO':
    case 'ERR_SSL_WRONG_VERSION_NUMBER':
      return new Unreachable('no TLS connection could be agreed', 'Check the address and port.');
    default:
      if (code.startsWith('HPE_')) return new Unreachable('it does not answer in HTTP');
      return new Unreachable(code, /CERT|_SSL_/.test(code) ? TELL_OPERATORS : TRY_AGAIN);
  }
}

function howToTrust(): string {
  const variable = uselessVariable();
  return variable
    ? `${variable} names ${process.env[variable]}, where no PEM certificate can be read. Correct that.`
    : 'Ask your administrator to add its CA to this computer’s trusted ones, or to have it send its whole chain.';
}
