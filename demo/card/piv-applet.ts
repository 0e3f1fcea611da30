import { randomBytes, timingSafeEqual } from 'node:crypto';
import { type Command, type Response, STATUS } from '../../protocol/apdu.ts';
import { encodeTlv, findTlv } from '../../protocol/tlv.ts';
import type { Credential } from '../pki.ts';
import { type PivKey, pivKey } from './piv-key.ts';
import {
  APPLICATION_PROPERTIES,
  certificateObject,
  identityObjects,
  PIV_AID,
} from './piv-objects.ts';
import type { Applet } from './virtual-card.ts';

const SLOTS = [
  { name: '9a', certificateTag: '5fc105', pin: 'once' }, // PIV authentication
  { name: '9c', certificateTag: '5fc10a', pin: 'always' }, // Digital signature
  { name: '9d', certificateTag: '5fc10b', pin: 'once' }, // Key management
  { name: '9e', certificateTag: '5fc101', pin: 'never' }, // Card authentication
] as const;

type Slot = (typeof SLOTS)[number];
export type PivSlot = Slot['name'];

export interface PivSettings {
  /** Six to eight digits. */
  pin: string;
  slots: Partial<Record<PivSlot, Credential>>;
}

const INS = { verify: 0x20, generalAuthenticate: 0x87, getData: 0xcb } as const;
const TAG = { list: 0x5c, authentication: 0x7c, challenge: 0x81, response: 0x82 } as const;

const APPLICATION_PIN = 0x80;
const ADMINISTRATION_KEY = 0x9b;
const LOG_OUT = 0xff;
const PIN_LENGTH = 8;
const PIN_TRIES = 3;

/** An issued PIV card application (NIST SP 800-73-4, part 2): it can be used, not managed. */
export class PivApplet implements Applet {
  readonly aid = PIV_AID;
  readonly #pin = Buffer.alloc(PIN_LENGTH, 0xff);
  readonly #objects = new Map(identityObjects());
  readonly #keys = new Map<number, PivKey & Pick<Slot, 'pin'>>();
  #triesLeft = PIN_TRIES;
  #pinAttempts = 0;
  #verified = false;
  #verifiedByLastCommand = false;

  constructor({ pin, slots }: PivSettings) {
    if (!/^\d{6,8}$/.test(pin)) throw new Error('A PIV PIN has six to eight digits.');
    this.#pin.write(pin);
    for (const slot of SLOTS) {
      const credential = slots[slot.name];
      if (!credential) continue;
      const reference = Number.parseInt(slot.name, 16);
      this.#keys.set(reference, { ...pivKey(credential.privateKey), pin: slot.pin });
      this.#objects.set(slot.certificateTag, certificateObject(credential.certificate));
    }
  }

  /** At zero the PIN is blocked for good. */
  get triesLeft(): number {
    return this.#triesLeft;
  }

  /** How many VERIFY commands have carried a PIN, whatever came of them. */
  get pinAttempts(): number {
    return this.#pinAttempts;
  }

  select(): Response {
    this.#verifiedByLastCommand = false;
    return { status: STATUS.ok, data: APPLICATION_PROPERTIES };
  }

  deselect(): void {
    this.#verified = false;
    this.#verifiedByLastCommand = false;
  }

  process(command: Command): Response {
    const justVerified = this.#verifiedByLastCommand;
    this.#verifiedByLastCommand = false;
    switch (command.ins) {
      case INS.getData:
        return this.#getData(command);
      case INS.verify:
        return { status: this.#verify(command) };
      case INS.generalAuthenticate:
        return command.p2 === ADMINISTRATION_KEY
          ? randomChallenge(command)
          : this.#authenticate(command, justVerified);
      default:
        return { status: STATUS.unknownInstruction };
    }
  }

  #getData({ p1, p2, data }: Command): Response {
    if (p1 !== 0x3f || p2 !== 0xff) return { status: STATUS.wrongParameters };
    const tag = findTlv(data, TAG.list);
    if (!tag) return { status: STATUS.wrongData };
    const object = this.#objects.get(tag.toString('hex'));
    return object ? { status: STATUS.ok, data: object } : { status: STATUS.notFound };
  }

  #verify({ p1, p2, data }: Command): number {
    if (data.length > 0) this.#pinAttempts += 1;
    if (p2 !== APPLICATION_PIN) return STATUS.referenceNotFound;
    if (p1 === LOG_OUT && data.length === 0) {
      this.#verified = false;
      return STATUS.ok;
    }
    if (p1 !== 0) return STATUS.wrongParameters;
    if (this.#triesLeft === 0) return STATUS.blocked;

    // Without data, the command only asks how things stand.
    if (data.length > 0) {
      if (data.length !== PIN_LENGTH) return STATUS.wrongData;
      this.#verified = timingSafeEqual(data, this.#pin);
      this.#verifiedByLastCommand = this.#verified;
      this.#triesLeft = this.#verified ? PIN_TRIES : this.#triesLeft - 1;
    }
    return this.#verified ? STATUS.ok : STATUS.triesLeft | this.#triesLeft;
  }

  #authenticate({ p1, p2, data }: Command, justVerified: boolean): Response {
    const key = this.#keys.get(p2);
    if (key?.algorithm !== p1) return { status: STATUS.wrongParameters };
    const allowed = { never: true, once: this.#verified, always: justVerified }[key.pin];
    if (!allowed) return { status: STATUS.securityNotSatisfied };

    const template = findTlv(data, TAG.authentication);
    const asksForResponse = template && findTlv(template, TAG.response)?.length === 0;
    const challenge = asksForResponse && findTlv(template, TAG.challenge);
    const answer = challenge && key.answer(challenge);
    if (!answer) return { status: STATUS.wrongData };
    return {
      status: STATUS.ok,
      data: encodeTlv(TAG.authentication, encodeTlv(TAG.response, answer)),
    };
  }
}

/** Middleware draws random numbers from this challenge. No answer to it is ever accepted. */
function randomChallenge({ data }: Command): Response {
  const template = (...challenge: Buffer[]) =>
    encodeTlv(TAG.authentication, encodeTlv(TAG.challenge, ...challenge));
  if (!data.equals(template())) return { status: STATUS.wrongData };
  return { status: STATUS.ok, data: template(randomBytes(8)) };
}
