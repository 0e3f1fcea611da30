import { setTimeout as sleep } from 'node:timers/promises';
import type { Handle } from 'pkcs11js';
import { checkedSignature, prepareLogin } from '../keys/signature.ts';
import type { CallArgument, Outcome, Signature } from '../messages.ts';
import { cardRemoved, outcomeOf, Problem } from '../problem.ts';
import { type SigningPlan, signingPlans } from './mechanisms.ts';
import { bestEffort, distrust, type Module, type ModuleRef, openModule } from './module.ts';
import { preparePinEntry } from './pin-entry.ts';
import { readToken, type TokenContents } from './read-tokens.ts';
import { Session } from './session.ts';
import { slotName } from './slots.ts';
import { explain, pinLocked, statusOf } from './status.ts';

type Login = CallArgument<'signWithToken'>;
type Located = TokenContents & { module: Module; slot: Handle; slotName: string };

export interface SigningAttempt {
  slot: string;
  /** The token accepted the PIN, whatever happened next. */
  unlocked: boolean;
  outcome: Outcome<Signature>;
}

const LONGEST_SIGNATURE = 1024;
/** pcscd polls some readers, every 400 ms, so a command can fail before a removal is known. */
const REMOVAL_NOTICED_MS = 1000;

const unusable = (reason: string) =>
  new Problem('key-unusable', `${reason} Choose another certificate, or ask your card office.`);

/** What cannot be read, be it the slot list or one slot, counts as not there. */
function ifReadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function findToken(module: Module, id: string): Located | undefined {
  for (const slot of ifReadable(() => module.api.C_GetSlotList(true)) ?? []) {
    const contents = ifReadable(() => readToken(module, slot));
    if (contents?.token.id !== id) continue;
    return ifReadable(() => ({ ...contents, module, slot, slotName: slotName(module, slot) }));
  }
  return undefined;
}

/** A reset while the user typed leaves some modules with dead handles until they start again. */
async function locate(ref: ModuleRef, id: string): Promise<Located | undefined> {
  const module = await openModule(ref);
  const located = findToken(module, id);
  if (located) return located;
  distrust(module);
  return findToken(await openModule(ref), id);
}

/** A token lists mechanisms for all its keys, and one key may still refuse some of them. */
function beginSigning({ module, handle }: Session, key: Handle, plans: SigningPlan[]): SigningPlan {
  for (const plan of plans) {
    try {
      module.api.C_SignInit(handle, plan.mechanism, key);
      return plan;
    } catch (error) {
      if (!statusOf(error)?.startsWith('CKR_MECHANISM_')) throw error;
    }
  }
  throw unusable('The card cannot sign with this key in any way that Tapgate accepts.');
}

function sign(located: Located, login: Login, onUnlocked: () => void): Signature {
  const { module, slot } = located;
  const { api, ck } = module;
  const keyId = located.keyIds.get(login.certificate);
  if (!keyId) throw unusable('The card does not offer this certificate for logging in.');
  const { publicKey, kind, message } = prepareLogin(login);
  const plans = signingPlans(module, slot, kind, message);
  if (plans.length === 0) throw unusable('The card cannot sign in any way that Tapgate accepts.');
  const enterPin = preparePinEntry(module, located.info, login.pin);

  const session = new Session(module, slot);
  try {
    enterPin(session, ck.CKU_USER);
    onUnlocked();
    const [key] = session.privateKeys(keyId);
    if (!key) throw unusable('The card has this certificate but not its key.');
    const asksAgain = session.flag(key, ck.CKA_ALWAYS_AUTHENTICATE);

    // The card forgets a context-specific login at its next command, so nothing may come between
    // these three calls. The PIN that goes again is one that the card has just accepted.
    const { algorithm, input } = beginSigning(session, key, plans);
    if (asksAgain) enterPin(session, ck.CKU_CONTEXT_SPECIFIC);
    const signature = api.C_Sign(session.handle, input, Buffer.alloc(LONGEST_SIGNATURE));

    return checkedSignature(algorithm, publicKey, message, signature);
  } finally {
    bestEffort(() => api.C_Logout(session.handle));
    session.close();
  }
}

/** Modules call a pulled card a general error, and the try that locks a card merely wrong. */
async function diagnose(error: unknown, { module, token }: Located): Promise<Problem> {
  const problem = explain(error, module.path);
  if (error instanceof Problem) return problem;
  if (problem.code === 'wrong-pin') {
    return findToken(module, token.id)?.token.pin === 'locked' ? pinLocked() : problem;
  }
  if (problem.code !== 'module-failed') return problem;
  distrust(module);
  await sleep(REMOVAL_NOTICED_MS);
  return findToken(module, token.id) ? problem : cardRemoved();
}

/** Undefined if the token is not there, in which case the PIN has gone nowhere. */
export async function signWithToken(job: {
  module: ModuleRef;
  login: Login;
}): Promise<SigningAttempt | undefined> {
  const located = await locate(job.module, job.login.token);
  if (!located) return undefined;

  let unlocked = false;
  const outcome = await outcomeOf(async () => {
    try {
      return sign(located, job.login, () => {
        unlocked = true;
      });
    } catch (error) {
      throw await diagnose(error, located);
    }
  });
  return { slot: located.slotName, unlocked, outcome };
}
