import * as z from 'zod/mini';
import { CHALLENGE_PATTERN, TOKEN_PATTERN } from './agent-channels.ts';
import { SIGNATURE_ALGORITHMS } from './signature.ts';

const token = z.string().check(z.regex(TOKEN_PATTERN));
const challenge = z.string().check(z.regex(CHALLENGE_PATTERN));
const passcode = z.string().check(z.regex(/^\d{6,8}$/));
const text = z.string().check(z.maxLength(1000));
const base64 = (limit: number): z.ZodMiniType<string> => z.base64().check(z.maxLength(limit));

/** Page to agent, and agent to server. */
export const challengeReference = z.object({ challenge });

/** What the server wants from the agent. */
const agentTask = z.discriminatedUnion('kind', [
  z.object({
    kind: z.literal('card'),
    /** The distinguished names, as DER, of the authorities whose certificates would do. */
    issuers: z.array(base64(2048)),
    /** Failing those, a certificate that its holder registered would do, whoever issued it. */
    registered: z.optional(z.boolean()),
    /** The site wants to hear when the card leaves. */
    presence: z.optional(z.boolean()),
  }),
  z.object({
    kind: z.literal('register-card'),
    /** The certificates of these authorities need no registering. */
    issuers: z.array(base64(2048)),
  }),
  z.object({
    kind: z.literal('otp'),
    /** The server's clock, since a key has none and the computer's may be wrong. */
    time: z.int(),
    /** Best first. A code for a time before `usedUntil` is spent; one `period` early is taken. */
    credentials: z.array(z.object({ name: text, usedUntil: z.int(), period: z.int() })),
  }),
  z.object({ kind: z.literal('add-key'), time: z.int(), name: text }),
  z.object({ kind: z.literal('remember') }),
  z.object({ kind: z.literal('device') }),
]);
export type AgentTask = z.infer<typeof agentTask>;
export type TaskOf<Kind> = Extract<AgentTask, { kind: Kind }>;

/** Server to agent. */
export const agentChallenge = z.object({
  nonce: base64(64),
  /** Relative, in milliseconds, so that a wrong clock on either side does no harm. */
  expiresIn: z.int().check(z.minimum(0), z.maximum(600_000)),
  serverName: text,
  site: z.optional(z.object({ name: text, origin: text })),
  account: z.optional(text),
  task: agentTask,
});
export type AgentChallenge = z.infer<typeof agentChallenge>;

/** The agent's answer to a task. */
const evidence = z.discriminatedUnion('kind', [
  z.object({
    kind: z.literal('card'),
    certificate: base64(16_384),
    algorithm: z.enum(SIGNATURE_ALGORITHMS),
    signature: base64(1024),
  }),
  z.object({ kind: z.literal('otp'), name: text, code: passcode }),
  z.object({ kind: z.literal('add-key'), seed: base64(28), code: passcode }),
  z.object({ kind: z.literal('remember'), computer: text, replaces: z.optional(token) }),
  z.object({ kind: z.literal('device'), cookie: token }),
]);
export type Evidence = z.infer<typeof evidence>;
export type EvidenceOf<Kind> = Extract<Evidence, { kind: Kind }>;

/** Agent to server. */
export const agentProof = z.object({ challenge, evidence });

/** Server to agent, for a good proof. */
export const agentReceipt = z.object({
  code: token,
  account: text,
  /** The device cookie to use next time. It must be stored before `code` is passed on. */
  device: z.optional(token),
  /** To be renewed for as long as the card stays. */
  lease: z.optional(token),
});
export type AgentReceipt = z.infer<typeof agentReceipt>;

/** Agent to server, while the card stays and once when it leaves. */
export const presenceReport = z.object({ lease: token, present: z.boolean() });

/** Agent to server, when its user forgets a remembered login. */
export const forgetRequest = z.object({ cookie: token });

export const acknowledgement = z.object({ ok: z.literal(true) });

/** How the server refuses anything that was asked for as JSON. */
export const serverRefusal = z.object({ error: text, message: text });
