import { randomBytes } from 'node:crypto';
import { USUAL_TOTP } from '../../protocol/oath.ts';
import { encodeTlv, findTlv } from '../../protocol/tlv.ts';
import { exchange, type Request, type Transport } from './exchange.ts';
import type { OwnCredential } from './names.ts';
import {
  Interrupted,
  impostor,
  keyFull,
  noSuchCredential,
  notTouched,
  refused,
  tooOldForTouch,
} from './problems.ts';
import { type Entry, type Greeting, parseCode, parseEntries, parseGreeting } from './replies.ts';
import {
  ALGORITHMS,
  accessKey,
  answerTo,
  bigEndian64,
  CHALLENGE_BYTES,
  fitSeed,
  INS,
  isAnswerTo,
  KINDS,
  OATH_AID,
  REQUIRE_TOUCH,
  OATH_STATUS as STATUS,
  TAG,
  TRUNCATE,
} from './ykoath.ts';

const SELECT: Request = { ins: INS.select, p1: 0x04, data: OATH_AID };

/** What a key says once another program has selected an applet, or taken the rest of a response. */
const DISPLACED: number[] = [
  STATUS.unknownInstruction,
  STATUS.unknownClass,
  STATUS.securityNotSatisfied,
  STATUS.conditionsNotSatisfied,
];
const UNTOUCHED: number[] = [STATUS.securityNotSatisfied, STATUS.conditionsNotSatisfied];
/** The specification and the keys disagree on the status for a wrong password. */
const NOT_VALIDATED: number[] = [STATUS.wrongData, STATUS.noSuchObject];

const FIRST_WITH_TOUCH = 0x04_02_04;
const LAST_WITH_TOUCH_FAULT = 0x04_02_06;
/** No key gives up on a touch this soon. */
const AT_ONCE_MS = 1000;

const failure = (status: number) =>
  DISPLACED.includes(status) ? new Interrupted() : refused(status);

/** A conversation with the OATH applet. CALCULATE ALL is never sent: it makes every server's codes. */
export class OathSession {
  readonly #link: Transport;
  #greeting: Greeting;

  private constructor(link: Transport, greeting: Greeting) {
    this.#link = link;
    this.#greeting = greeting;
  }

  /** Undefined if the card has no such applet. */
  static async select(link: Transport): Promise<OathSession | undefined> {
    const { status, data } = await exchange(link, SELECT);
    return status === STATUS.ok ? new OathSession(link, parseGreeting(data)) : undefined;
  }

  get hasPassword(): boolean {
    return this.#greeting.lock !== undefined;
  }

  /** Another program's SELECT changes the challenge. The applet counts no tries, so we make two. */
  async unlock(password: string): Promise<boolean> {
    if (await this.#validate(password)) return true;
    this.#greeting = parseGreeting(await this.#expect(SELECT));
    return this.#validate(password);
  }

  async list(): Promise<Entry[]> {
    return parseEntries(await this.#expect({ ins: INS.list }));
  }

  async calculate({ name, kind, period }: OwnCredential, time: number): Promise<string> {
    const { version } = this.#greeting;
    if (version >= FIRST_WITH_TOUCH && version <= LAST_WITH_TOUCH_FAULT) {
      // After a long response these keys need a spare command before a touch, as ykman sends.
      await exchange(this.#link, { ins: 0 });
    }
    const challenge = kind === 'totp' ? [bigEndian64(Math.floor(time / 1000 / period))] : [];
    const asked = performance.now();
    const { status, data } = await exchange(this.#link, {
      ins: INS.calculate,
      p2: TRUNCATE,
      data: Buffer.concat([encodeTlv(TAG.name, name), encodeTlv(TAG.challenge, ...challenge)]),
    });
    if (status === STATUS.ok) return parseCode(data);
    if (status === STATUS.noSuchObject) throw noSuchCredential();
    if (!UNTOUCHED.includes(status)) throw failure(status);
    // An applet that another program has locked again gives the same status, but refuses LIST too.
    if (performance.now() - asked < AT_ONCE_MS) await this.list();
    throw notTouched();
  }

  /** Replaces any credential of the same name. */
  async put(name: Buffer, seed: Buffer): Promise<void> {
    if (this.#greeting.version < FIRST_WITH_TOUCH) throw tooOldForTouch();
    const { kind, algorithm, digits } = USUAL_TOTP;
    const type = KINDS[kind] | ALGORITHMS[algorithm];
    const { status } = await exchange(this.#link, {
      ins: INS.put,
      data: Buffer.concat([
        encodeTlv(TAG.name, name),
        encodeTlv(TAG.key, Buffer.of(type, digits), fitSeed(seed, algorithm)),
        Buffer.of(TAG.property, REQUIRE_TOUCH),
      ]),
    });
    if (status === STATUS.noSpace) throw keyFull();
    if (status !== STATUS.ok) throw failure(status);
  }

  async delete({ name }: OwnCredential): Promise<void> {
    await this.#expect({ ins: INS.delete, data: encodeTlv(TAG.name, name) });
  }

  async #validate(password: string): Promise<boolean> {
    const { lock } = this.#greeting;
    if (!lock) return true;
    const key = accessKey(password, lock.salt);
    const challenge = randomBytes(CHALLENGE_BYTES);
    const { status, data } = await exchange(this.#link, {
      ins: INS.validate,
      data: Buffer.concat([
        encodeTlv(TAG.response, answerTo(lock.challenge, key)),
        encodeTlv(TAG.challenge, challenge),
      ]),
    });
    if (NOT_VALIDATED.includes(status)) return false;
    if (status !== STATUS.ok) throw failure(status);
    if (!isAnswerTo(challenge, key, findTlv(data, TAG.response))) throw impostor();
    return true;
  }

  async #expect(request: Request): Promise<Buffer> {
    const { status, data } = await exchange(this.#link, request);
    if (status !== STATUS.ok) throw failure(status);
    return data;
  }
}
