import { createRequire } from 'node:module';
import { z } from 'zod';
import { runProgram } from '../../launcher/run-program.ts';

/**
 * The addon learns of its keytab and tickets only from the environment, and its calls cannot be
 * timed out. So each exchange has a process of its own, where a crash also harms no other login.
 */
const EXCHANGE = `
  const { addon, service, token, checkOnly } = JSON.parse(require('node:fs').readFileSync(0, 'utf8'));
  async function exchange() {
    const kerberos = require(addon);
    const server = await kerberos.initializeServer(service);
    if (checkOnly) return { kind: 'ready' };
    const offered = token ?? (await (await kerberos.initializeClient(service)).step(''));
    return server.step(offered).then(
      (reply) => ({ kind: 'accepted', principal: server.username, reply: reply ?? undefined }),
      (error) => ({ kind: 'refused', why: error.message }),
    );
  }
  exchange()
    .catch((error) => ({ kind: 'failed', why: error.message.split('\\n')[0] }))
    .then((outcome) => console.log(JSON.stringify(outcome)));
`;

const verdict = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('accepted'), principal: z.string(), reply: z.string().optional() }),
  z.object({ kind: z.literal('refused'), why: z.string() }),
]);

const failure = z.object({ kind: z.literal('failed'), why: z.string() });

export interface Acceptor {
  addon: string;
  /** As `HTTP@login.example.edu`. */
  service: string;
  env: NodeJS.ProcessEnv;
  timeout: number;
}

export function findAddon(): string {
  try {
    return createRequire(import.meta.url).resolve('kerberos');
  } catch {
    throw new Error(
      'The optional package "kerberos" is missing. Install a C++ compiler and the Kerberos ' +
        'headers (libkrb5-dev on Debian), then install Tapgate again.',
    );
  }
}

/** Without a token, it makes one from the tickets that the environment names. */
export async function accept(acceptor: Acceptor, token?: string): Promise<z.infer<typeof verdict>> {
  return verdict.parse(await exchange(acceptor, { token }));
}

export async function checkKeytab(acceptor: Acceptor): Promise<void> {
  await exchange(acceptor, { checkOnly: true });
}

async function exchange(
  { addon, service, env, timeout }: Acceptor,
  task: object,
): Promise<unknown> {
  const { status, stdout } = await runProgram(
    [process.execPath, '--input-type=commonjs', '--eval', EXCHANGE],
    { input: JSON.stringify({ addon, service, ...task }), env, timeout, maxOutput: 64 * 1024 },
  );
  if (status !== 0) throw new Error(`the Kerberos library ended with status ${status}`);
  const outcome: unknown = JSON.parse(stdout.toString());
  const { data: failed } = failure.safeParse(outcome);
  if (failed) throw new Error(failed.why);
  return outcome;
}
