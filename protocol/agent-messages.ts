import * as z from 'zod/mini';
import { CHALLENGE_PATTERN, TOKEN_PATTERN } from './agent-channels.ts';
import { SIGNATURE_ALGORITHMS } from './signature.ts';

const token = z.string().check(z.regex(TOKEN_PATTERN));
const challenge = z.string().check(z.regex(CHALLENGE_PATTERN));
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
  }),
]);
export type AgentTask = z.infer<typeof agentTask>;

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
]);
export type Evidence = z.infer<typeof evidence>;

/** Agent to server. */
export const agentProof = z.object({ challenge, evidence });

/** Server to agent, for a good proof. */
export const agentReceipt = z.object({ code: token, account: text });
export type AgentReceipt = z.infer<typeof agentReceipt>;

/** How the server refuses anything that was asked for as JSON. */
export const serverRefusal = z.object({ error: text, message: text });
