import type { Handle, TokenInfo } from 'pkcs11js';
import { describeCertificate } from '../keys/certificate.ts';
import type { CertificateInfo, DeviceProblem, Token } from '../messages.ts';
import { toDeviceProblem } from '../problem.ts';
import { distrust, type Module, type ModuleRef, openModule } from './module.ts';
import { Session } from './session.ts';
import { hasPinPad, pinState, slotName, unpad } from './slots.ts';
import { explain, statusOf } from './status.ts';
import { tokenId } from './token-id.ts';

export interface FoundToken {
  token: Token;
  /** The slot's description, which for a card is its reader's name. */
  slot: string;
}

export interface TokenContents {
  token: Token;
  info: TokenInfo;
  /** The id of each offered certificate's key, by the certificate's DER in base64. */
  keyIds: Map<string, Buffer>;
}

/** A card that has just left, or is not this module's kind, is no fault of the module. */
const NOT_OURS = ['CKR_TOKEN_NOT_RECOGNIZED', 'CKR_TOKEN_NOT_PRESENT', 'CKR_DEVICE_REMOVED'];

/**
 * A key that signs for whoever holds the card proves nothing about the person. Yubico's module
 * presents PIV's card-authentication key (9E) as private like the rest, so its name counts too.
 */
function signsWithoutPin(session: Session, certificate: Handle, keyId: Buffer): boolean {
  const { ck } = session.module;
  const isOpen = (key: Handle) =>
    !session.flag(key, ck.CKA_PRIVATE) && !session.flag(key, ck.CKA_ALWAYS_AUTHENTICATE);
  const label = session.bytes(certificate, ck.CKA_LABEL).toString();
  return label.endsWith('for Card Authentication') || session.privateKeys(keyId).some(isOpen);
}

/** Undefined for a blank token. */
export function readToken(module: Module, slot: Handle): TokenContents | undefined {
  const { api, ck } = module;
  const info = api.C_GetTokenInfo(slot);
  if (!(info.flags & ck.CKF_TOKEN_INITIALIZED)) return undefined;

  const certificates: CertificateInfo[] = [];
  const keyIds = new Map<string, Buffer>();
  const session = new Session(module, slot);
  try {
    const objects =
      info.flags & ck.CKF_LOGIN_REQUIRED
        ? session.find([{ type: ck.CKA_CLASS, value: ck.CKO_CERTIFICATE }])
        : [];
    for (const object of objects) {
      const certificate = describeCertificate(session.bytes(object, ck.CKA_VALUE));
      const keyId = session.bytes(object, ck.CKA_ID);
      if (!certificate || keyIds.has(certificate.der)) continue;
      if (signsWithoutPin(session, object, keyId)) continue;
      certificates.push(certificate);
      keyIds.set(certificate.der, keyId);
    }
  } finally {
    session.close();
  }

  const token: Token = {
    id: tokenId(module.path, info, [...keyIds.keys()]),
    label: unpad(info.label) || 'Smart card',
    pin: pinState(module, info),
    pinPad: hasPinPad(module, info),
    certificates,
  };
  return { token, info, keyIds };
}

/** Every token that one module sees. A card that cannot be read does not hide the others. */
export async function readTokens(ref: ModuleRef) {
  const module = await openModule(ref);
  const found: FoundToken[] = [];
  const problems: DeviceProblem[] = [];
  const note = (error: unknown) => {
    if (NOT_OURS.includes(statusOf(error) ?? '')) return;
    distrust(module);
    problems.push(toDeviceProblem(explain(error, module.path)));
  };

  try {
    for (const slot of module.api.C_GetSlotList(true)) {
      try {
        const contents = readToken(module, slot);
        if (contents) found.push({ token: contents.token, slot: slotName(module, slot) });
      } catch (error) {
        note(error);
      }
    }
  } catch (error) {
    note(error);
  }
  return { found, problems };
}
