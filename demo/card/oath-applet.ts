import { randomBytes } from 'node:crypto';
import {
  ALGORITHMS,
  accessKey,
  answerTo,
  CHALLENGE_BYTES,
  INS,
  isAnswerTo,
  KINDS,
  OATH_AID,
  OATH_STATUS as STATUS,
  TAG,
  TRUNCATE,
} from '../../native/oath/ykoath.ts';
import type { Command, Response } from '../../protocol/apdu.ts';
import { type Generator, MAX_CREDENTIAL_NAME_BYTES, USUAL_TOTP } from '../../protocol/oath.ts';
import { encodeTlv, findTlv } from '../../protocol/tlv.ts';
import { calculate, decodePut, type StoredCredential } from './oath-credential.ts';
import type { Applet } from './virtual-card.ts';

export interface OathCredential {
  /** `ISSUER:ACCOUNT`. An unusual period is put in front of it, unless one is there already. */
  name: string;
  seed: Buffer;
  generator: Generator;
  touch?: boolean;
}

export interface OathSettings {
  credentials?: OathCredential[];
  password?: string;
  /** Resolves to false if the key gives up waiting. Without it, the touch comes at once. */
  awaitTouch?: () => Promise<boolean>;
}

/** The firmware whose behaviour and capacity this follows. */
const VERSION = Buffer.of(5, 2, 4);
const CAPACITY = 32;
const SALT_BYTES = 8;

const ok = (...objects: Buffer[]): Response => ({
  status: STATUS.ok,
  data: Buffer.concat(objects),
});

function toStored({ name, seed, generator, touch = false }: OathCredential): StoredCredential {
  const period = generator.kind === 'totp' ? generator.period : USUAL_TOTP.period;
  const prefix = period === USUAL_TOTP.period || /^\d+\//.test(name) ? '' : `${period}/`;
  const whole = Buffer.from(prefix + name);
  if (whole.length > MAX_CREDENTIAL_NAME_BYTES) {
    throw new Error(
      `"${whole}" is too long. A name has ${MAX_CREDENTIAL_NAME_BYTES} bytes at most.`,
    );
  }
  const { kind, algorithm, digits } = generator;
  return { name: whole, seed, kind, algorithm, digits, touch, counter: 0 };
}

/** The OATH application of a YubiKey (YKOATH), which ykman can manage. */
export class OathApplet implements Applet {
  readonly aid = OATH_AID;
  readonly sendRemaining = INS.sendRemaining;
  readonly #awaitTouch: () => Promise<boolean>;
  #credentials: StoredCredential[];
  #salt = randomBytes(SALT_BYTES);
  #accessKey: Buffer | undefined;
  #challenge: Buffer | undefined;
  #validated = false;

  constructor({ credentials = [], password, awaitTouch = async () => true }: OathSettings = {}) {
    this.#credentials = credentials.map(toStored);
    this.#accessKey = password ? accessKey(password, this.#salt) : undefined;
    this.#awaitTouch = awaitTouch;
  }

  /** The whole name of each credential. */
  get names(): string[] {
    return this.#credentials.map(({ name }) => name.toString());
  }

  get locked(): boolean {
    return this.#accessKey !== undefined && !this.#validated;
  }

  select(): Response {
    this.deselect();
    const identity = [encodeTlv(TAG.version, VERSION), encodeTlv(TAG.name, this.#salt)];
    if (!this.#accessKey) return ok(...identity);
    this.#challenge = randomBytes(CHALLENGE_BYTES);
    const algorithm = encodeTlv(TAG.algorithm, Buffer.of(ALGORITHMS.sha1));
    return ok(...identity, encodeTlv(TAG.challenge, this.#challenge), algorithm);
  }

  deselect(): void {
    this.#validated = false;
    this.#challenge = undefined;
  }

  process(command: Command): Response | Promise<Response> {
    const guarded = <T>(work: () => T) =>
      this.locked ? { status: STATUS.securityNotSatisfied } : work();
    switch (command.ins) {
      case INS.validate:
        return this.#validate(command);
      case INS.reset:
        return this.#erase(command);
      case INS.setCode:
        return guarded(() => this.#setCode(command));
      case INS.put:
        return guarded(() => this.#put(command));
      case INS.delete:
        return guarded(() => this.#delete(command));
      case INS.list:
        return guarded(() => this.#list());
      case INS.calculate:
        return guarded(() => this.#calculate(command));
      case INS.calculateAll:
        return guarded(() => this.#calculateAll(command));
      default:
        return { status: STATUS.unknownInstruction };
    }
  }

  #validate({ data }: Command): Response {
    if (!this.#accessKey) return { status: STATUS.noSuchObject };
    const ours = this.#challenge;
    const theirs = findTlv(data, TAG.challenge);
    this.deselect();
    if (!ours || !theirs || !isAnswerTo(ours, this.#accessKey, findTlv(data, TAG.response))) {
      return { status: STATUS.wrongData };
    }
    this.#validated = true;
    return ok(encodeTlv(TAG.response, answerTo(theirs, this.#accessKey)));
  }

  #erase({ p1, p2 }: Command): Response {
    if (p1 !== 0xde || p2 !== 0xad) return { status: STATUS.wrongParameters };
    this.#credentials = [];
    this.#accessKey = undefined;
    this.#salt = randomBytes(SALT_BYTES);
    return ok();
  }

  /** An empty key removes the password. */
  #setCode({ data }: Command): Response {
    const typedKey = findTlv(data, TAG.key);
    if (typedKey?.length === 0) {
      this.#accessKey = undefined;
      return ok();
    }
    const challenge = findTlv(data, TAG.challenge);
    if (!typedKey || !challenge) return { status: STATUS.wrongData };
    const key = typedKey.subarray(1);
    if (!isAnswerTo(challenge, key, findTlv(data, TAG.response))) {
      return { status: STATUS.noSuchObject };
    }
    this.#accessKey = key;
    this.#validated = true;
    return ok();
  }

  #put({ data }: Command): Response {
    const credential = decodePut(data);
    if (!credential) return { status: STATUS.wrongData };
    const others = this.#credentials.filter(({ name }) => !name.equals(credential.name));
    if (others.length >= CAPACITY) return { status: STATUS.noSpace };
    this.#credentials = [...others, credential];
    return ok();
  }

  #delete({ data }: Command): Response {
    const credential = this.#namedIn(data);
    if (!credential) return { status: STATUS.noSuchObject };
    this.#credentials = this.#credentials.filter((each) => each !== credential);
    return ok();
  }

  #list(): Response {
    const entry = ({ kind, algorithm, name }: StoredCredential) =>
      encodeTlv(TAG.listEntry, Buffer.of(KINDS[kind] | ALGORITHMS[algorithm]), name);
    return ok(...this.#credentials.map(entry));
  }

  async #calculate({ p2, data }: Command): Promise<Response> {
    const challenge = findTlv(data, TAG.challenge);
    if (!challenge) return { status: STATUS.wrongData };
    const credential = this.#namedIn(data);
    if (!credential) return { status: STATUS.noSuchObject };
    if (credential.touch && !(await this.#awaitTouch())) {
      return { status: STATUS.securityNotSatisfied };
    }
    return ok(calculate(credential, challenge, p2 === TRUNCATE));
  }

  #calculateAll({ p1, p2, data }: Command): Response {
    if (p1 !== 0) return { status: STATUS.wrongParameters };
    const challenge = findTlv(data, TAG.challenge);
    if (!challenge) return { status: STATUS.wrongData };
    const answer = (credential: StoredCredential) => {
      const digits = Buffer.of(credential.digits);
      if (credential.kind === 'hotp') return encodeTlv(TAG.counterBased, digits);
      if (credential.touch) return encodeTlv(TAG.needsTouch, digits);
      return calculate(credential, challenge, p2 === TRUNCATE);
    };
    return ok(
      ...this.#credentials.flatMap((each) => [encodeTlv(TAG.name, each.name), answer(each)]),
    );
  }

  #namedIn(data: Buffer): StoredCredential | undefined {
    const wanted = findTlv(data, TAG.name);
    return wanted && this.#credentials.find(({ name }) => name.equals(wanted));
  }
}
