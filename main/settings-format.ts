// What the user's settings and the administrator's policy have in common: versioned JSON, by hand.
import * as z from 'zod/mini';
import { secureOrigin } from '../protocol/origins.ts';
import { decodeText, messageOf } from '../protocol/text.ts';

const SERVER_RULE = 'Give the server’s https address without a path, such as login.example.edu.';

export const strings = z._default(z.array(z.string()), []);

/** The origin that a person means by `text`, which may lack its scheme. */
export function originIn(text: string): string | undefined {
  const address = text.trim();
  return secureOrigin(address.includes('://') ? address : `https://${address}`);
}

export function serverOrigin(text: string): string {
  const origin = originIn(text);
  if (origin) return origin;
  throw new Error(SERVER_RULE);
}

/** Its errors follow the file's name. `ifNotJson` is the advice for a file that is no JSON at all. */
export function parseSettings<T extends { servers: string[] }>(
  bytes: Uint8Array,
  schema: z.ZodMiniType<T>,
  ifNotJson: string,
): T {
  const result = schema.safeParse(jsonIn(decodeText(bytes), ifNotJson), { reportInput: true });
  if (result.success) return { ...result.data, servers: result.data.servers.map(listedOrigin) };
  throw new Error(describe(result.error.issues[0]));
}

export function codeOf(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}

function jsonIn(text: string, advice: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new Error(`it is not JSON (${messageOf(error).replace(/\s+/g, ' ')}). ${advice}`);
  }
}

function listedOrigin(entry: string): string {
  const origin = originIn(entry);
  if (origin) return origin;
  throw new Error(`"servers" lists ${JSON.stringify(entry)}. ${SERVER_RULE}`);
}

function describe(issue: z.core.$ZodIssue | undefined): string {
  if (issue?.code === 'unrecognized_keys') return `remove the unknown key "${issue.keys[0]}".`;
  const [key] = issue?.path ?? [];
  if (key === undefined) return 'it must hold one JSON object.';
  if (key === 'version') {
    return typeof issue?.input === 'number' && issue.input > 1
      ? 'this release reads only "version": 1. Upgrade Tapgate.'
      : 'write "version": 1, with no quotes around the number.';
  }
  return issue?.code === 'invalid_type' && issue.expected === 'boolean'
    ? `"${String(key)}" must be true or false, with no quotes.`
    : `"${String(key)}" must be a list of strings.`;
}
