import { SERVER_PATHS } from '../protocol/agent-channels.ts';
import {
  type AgentChallenge,
  type AgentReceipt,
  acknowledgement,
  agentChallenge,
  agentReceipt,
  type Evidence,
  serverRefusal,
} from '../protocol/agent-messages.ts';
import { parseJson, type Schema } from '../protocol/json.ts';
import { type HttpResponse, send } from './http.ts';

/** The server's own no, as opposed to a failure to reach it. */
export class ServerRefusal extends Error {
  readonly code: string;

  constructor({ error, message }: { error: string; message: string }) {
    super(message);
    this.code = error;
  }
}

export function isRefusal(error: unknown, code: string): boolean {
  return error instanceof ServerRefusal && error.code === code;
}

export function fetchChallenge(
  origin: string,
  challenge: string,
  signal: AbortSignal,
): Promise<AgentChallenge> {
  return post(new URL(SERVER_PATHS.challenge, origin), { challenge }, agentChallenge, signal);
}

export function sendProof(
  origin: string,
  proof: { challenge: string; evidence: Evidence },
  signal: AbortSignal,
): Promise<AgentReceipt> {
  return post(new URL(SERVER_PATHS.proof, origin), proof, agentReceipt, signal);
}

export async function reportPresence(
  origin: string,
  lease: string,
  present: boolean,
  signal: AbortSignal,
): Promise<void> {
  await post(new URL(SERVER_PATHS.presence, origin), { lease, present }, acknowledgement, signal);
}

export async function revokeDevice(origin: string, cookie: string): Promise<void> {
  await post(new URL(SERVER_PATHS.forget, origin), { cookie }, acknowledgement);
}

async function post<T>(
  url: URL,
  body: object,
  schema: Schema<T>,
  signal?: AbortSignal,
): Promise<T> {
  return expectAnswer(await sendJson(url, body, signal), schema);
}

export function sendJson(url: URL, body: object, signal?: AbortSignal): Promise<HttpResponse> {
  const headers = { accept: 'application/json', 'content-type': 'application/json' };
  return send(url, { headers, body: JSON.stringify(body), signal });
}

/** The answer that was expected, or an error in the server's own words. */
export function expectAnswer<T>({ status, body }: HttpResponse, schema: Schema<T>): T {
  const answer = parseJson(body, schema);
  if (answer) return answer;
  const refusal = parseJson(body, serverRefusal);
  if (refusal) throw new ServerRefusal(refusal);
  throw new Error(
    `The login server gave an unexpected answer (HTTP ${status}). Try again in a minute.`,
  );
}
