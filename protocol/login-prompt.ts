import * as z from 'zod/mini';

/** Every answer from a login server carries this header, with the protocol's version. */
export const SERVER_HEADER = 'tapgate-protocol';

const field = z.object({
  name: z.string(),
  label: z.string(),
  kind: z.enum(['password', 'code']),
  /** Seldom needed, so it is folded away under these words. */
  onRequest: z.optional(z.string()),
});
export type Field = z.infer<typeof field>;

/** One of a user's several tokens. Its id is posted as `token`, or as `send` to be sent a code. */
const choice = z.object({ id: z.string(), label: z.string(), sent: z.boolean() });
export type Choice = z.infer<typeof choice>;

const promptMethod = z.object({
  id: z.string(),
  label: z.string(),
  /** `needed` by some route, already `done`, or of no help here but available on request. */
  state: z.enum(['needed', 'done', 'optional']),
  /** The login already holds a proof of it. If it is still needed, that one was too weak. */
  proved: z.boolean(),
  /** What to type, if it can be typed. */
  fields: z.array(field),
  /** Those that would help here, best first. */
  choices: z.array(choice),
  /** If the agent can do it: with what, and whether it needs nothing of the user. */
  agent: z.optional(z.object({ means: z.string(), silent: z.boolean() })),
  /** If the request itself can prove it: with what, and at which address. */
  ambient: z.optional(z.object({ means: z.string(), path: z.string(), automatic: z.boolean() })),
  /** The organisation's own words of help, and where there is more. */
  help: z.array(z.object({ text: z.optional(z.string()), link: z.optional(z.string()) })),
  /** It is checked only once the user is known. */
  secondary: z.boolean(),
});
export type PromptMethod = z.infer<typeof promptMethod>;

/** The login page as data: rendered for browsers, and sent as it is to clients that want JSON. */
export const loginPrompt = z.object({
  site: z.optional(z.object({ name: z.string(), origin: z.string() })),
  /** Present once the user is known, after which the name cannot change. */
  account: z.optional(z.string()),
  methods: z.array(promptMethod),
  /** Each is a list of methods that together would let the user in; shortest first. */
  routes: z.array(z.array(z.string())),
  /** Where to post typed fields, and where to ask for a challenge. */
  actions: z.object({ form: z.string(), agent: z.string() }),
  csrf: z.string(),
  /** Why a login that would do elsewhere may be asked for again. */
  reason: z.optional(z.enum(['account', 'presence', 'reauthenticate'])),
  /** WebAuth's answer to a known user who lacks a factor. */
  multifactorRequired: z.optional(
    z.object({
      /** The alternative that is nearest to being met. */
      factors: z.array(z.string()),
      alternatives: z.array(z.array(z.string())),
      configuredFactors: z.array(z.string()),
    }),
  ),
  /** From the user information service, as plain text. */
  userMessage: z.optional(z.string()),
  /** What was wrong with the last attempt. */
  message: z.optional(z.string()),
});
export type LoginPrompt = z.infer<typeof loginPrompt>;

/** The server's front page as data. */
export const loginState = z.object({
  account: z.string(),
  factors: z.array(z.string()),
  loa: z.number(),
});
