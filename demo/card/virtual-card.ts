import {
  type Command,
  decodeCommand,
  encodeResponse,
  type Response,
  STATUS,
} from '../../protocol/apdu.ts';

/** An application on the card. It sees whole commands and gives whole responses. */
export interface Applet {
  readonly aid: Buffer;
  /** An instruction of its own that does the work of GET RESPONSE. */
  readonly sendRemaining?: number;
  /** Also called when the applet is already the selected one. */
  select(): Response;
  /** A promise keeps the reader waiting, as a key does until it is touched. */
  process(command: Command): Response | Promise<Response>;
  /** Forgets what was proved to it: the card was reset, or another applet was selected. */
  deselect(): void;
}

const SELECT = 0xa4;
const BY_NAME = 0x04;
const GET_RESPONSE = 0xc0;
const CLASS_PLAIN = 0x00;
const CLASS_CHAINED = 0x10;

/** An AID may be cut short on the right, down to the five bytes that name its provider. */
const MIN_AID_LENGTH = 5;
const MAX_COMMAND_LENGTH = 0xffff;
const SHORT_RESPONSE_LENGTH = 0x100;

/** T=1, with "Tapgate" as the card issuer's data, and the check byte. */
const ATR = Buffer.from('3b89018057546170676174650d', 'hex');

/** The card's operating system: applet selection, command chaining and responses in pieces. */
export class VirtualCard {
  readonly atr = ATR;
  readonly #applets: readonly Applet[];
  #selected: Applet | undefined;
  #chain: Command | undefined;
  #unsent: Response | undefined;

  /** The first applet is the selected one after a reset. */
  constructor(applets: readonly Applet[]) {
    this.#applets = applets;
    this.#selected = applets[0];
  }

  reset(): void {
    this.#selected?.deselect();
    this.#selected = this.#applets[0];
    this.#chain = undefined;
    this.#unsent = undefined;
  }

  /** Answers any bytes with a response APDU. */
  transmit(apdu: Uint8Array): Buffer | Promise<Buffer> {
    // A chain or a long response survives only if this very command continues it.
    const chain = this.#chain;
    const unsent = this.#unsent;
    this.#chain = undefined;
    this.#unsent = undefined;

    const command = decodeCommand(Buffer.from(apdu));
    if (!command) return encodeResponse({ status: STATUS.wrongLength });
    if (command.cla !== CLASS_PLAIN && command.cla !== CLASS_CHAINED) {
      return encodeResponse({ status: STATUS.unknownClass });
    }
    const response =
      command.ins === GET_RESPONSE || command.ins === this.#selected?.sendRemaining
        ? (unsent ?? { status: STATUS.conditionsNotSatisfied })
        : this.#receive(joinChain(chain, command));
    const encode = (whole: Response) =>
      encodeResponse(this.#firstPiece(whole, command.le ?? SHORT_RESPONSE_LENGTH));
    return response instanceof Promise ? response.then(encode) : encode(response);
  }

  #receive(command: Command): Response | Promise<Response> {
    if (command.data.length > MAX_COMMAND_LENGTH) return { status: STATUS.wrongLength };
    if (command.cla === CLASS_CHAINED) {
      this.#chain = command;
      return { status: STATUS.ok };
    }
    if (command.ins === SELECT && command.p1 === BY_NAME) return this.#select(command.data);
    return this.#selected?.process(command) ?? { status: STATUS.unknownInstruction };
  }

  /** Middleware probes for many applets, so asking for an absent one must disturb nothing. */
  #select(name: Buffer): Response {
    const applet = this.#applets.find(({ aid }) => aid.subarray(0, name.length).equals(name));
    if (!applet || name.length < MIN_AID_LENGTH) return { status: STATUS.notFound };
    if (applet !== this.#selected) this.#selected?.deselect();
    this.#selected = applet;
    return applet.select();
  }

  #firstPiece(response: Response, limit: number): Response {
    const { status, data } = response;
    if (!data || data.length <= limit) return response;
    const rest = data.subarray(limit);
    this.#unsent = { status, data: rest };
    const count = rest.length < SHORT_RESPONSE_LENGTH ? rest.length : 0;
    return { status: STATUS.moreData | count, data: data.subarray(0, limit) };
  }
}

function joinChain(chain: Command | undefined, next: Command): Command {
  const continues = chain?.ins === next.ins && chain.p1 === next.p1 && chain.p2 === next.p2;
  return continues ? { ...next, data: Buffer.concat([chain.data, next.data]) } : next;
}
