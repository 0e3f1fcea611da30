import * as z from 'zod/mini';
import type { Finding } from './findings.ts';

/** Who wants the login. The origin is what the agent verified; the rest is that server's word. */
export interface Asker {
  server: { name: string; origin: string };
  site?: { name: string; origin: string } | undefined;
  account?: string | undefined;
  /** What it is for, if not a login. In our own words. */
  purpose?: string | undefined;
}

export interface CertificateChoice {
  subject: string;
  issuer: string;
  notAfter: number;
  /** The card or the file that holds it. */
  holder: string;
}

export type PinWarning = 'tries-low' | 'last-try';

interface PinRequest {
  asker: Asker;
  owner: string;
  warning?: PinWarning;
  /** Says that the certificate expires soon. */
  expiry?: string;
}

/** A screen that waits. The user can cancel each of them. */
export type Question =
  | { kind: 'enrol'; origin: string }
  | { kind: 'insert-card'; asker: Asker; problem: string | undefined; keyFiles: string[] }
  | { kind: 'choose-certificate'; asker: Asker; choices: CertificateChoice[] }
  | ({ kind: 'pin'; error?: string } & PinRequest)
  | ({ kind: 'pin-pad' } & PinRequest)
  | { kind: 'passphrase'; asker: Asker; file: string; error?: string }
  | { kind: 'insert-key'; asker: Asker; problem: string | undefined }
  | { kind: 'key-password'; asker: Asker; error?: string }
  | { kind: 'approve-key'; asker: Asker; adding: boolean; error?: string }
  | { kind: 'touch-key'; asker: Asker }
  | { kind: 'working'; asker: Asker };

/** How a request ended. */
export type Ending =
  | { kind: 'done'; asker: Asker; account: string }
  | { kind: 'enrolled'; origin: string }
  | { kind: 'cancelled' }
  | { kind: 'locked'; message: string }
  | { kind: 'failed'; message: string };

export const answer = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('cancel') }),
  z.object({ kind: z.literal('accept') }),
  z.object({ kind: z.literal('choose'), index: z.int().check(z.minimum(0)) }),
  z.object({ kind: z.literal('secret'), value: z.string().check(z.maxLength(1024)) }),
]);
export type Answer = z.infer<typeof answer>;

export interface AgentStatus {
  /** Why no reader can be seen, if the card service is at fault. */
  serviceProblem: string | undefined;
  readers: { name: string; cardPresent: boolean }[];
  servers: string[];
}

/** The guide's test login. It has an account once the server has accepted it. */
export interface CardTest {
  origin: string;
  account?: string;
}

interface Home {
  status: AgentStatus;
  /** The servers that the policy enrols, and whether it forbids others. */
  managed: { servers: string[]; closed: boolean };
  cards: Finding[] | undefined;
  error?: string;
}

/** A screen that the user opened. What is undefined in it is still being found out. */
export type Overview =
  | ({ kind: 'status' } & Home)
  /** `reached` says, by origin, how each server answered. */
  | ({ kind: 'guide'; reached: Record<string, Finding>; test?: CardTest } & Home)
  | { kind: 'doctor'; findings: Finding[] | undefined }
  | {
      kind: 'remembered';
      logins: { origin: string; account: string }[] | undefined;
      error?: string;
    };

export type Screen = Question | Ending | Overview;

/** The same words in the window and in the terminal. */
export const PIN_WARNINGS: Record<PinWarning, string> = {
  'tries-low': 'A wrong PIN has been entered. Too many will lock the card.',
  'last-try': 'This is your last try. Another wrong PIN will lock the card.',
};

export const KEY_REQUESTS = {
  use: 'Tapgate will read a one-time code from your security key, and give it to this server alone.',
  add: 'Tapgate will write a new credential for this server to your security key. Nothing on the key is replaced.',
};

export const ENROL_WARNING =
  'Add it only if it is your organisation’s login server. It will be able to ask for your card, ' +
  'and to see the name on it.';
