import { runProgram } from '../../launcher/run-program.ts';

/** MIT's kinit reads no more, and would check the start of a longer password. */
export const MAX_PASSWORD_BYTES = 1022;

/** kinit has one exit status for all failures, so its words must tell them apart. */
const WRONG = new RegExp(
  [
    'Password incorrect',
    'Preauthentication failed',
    "Client '.*' not found in Kerberos database",
    "Client's credentials have been revoked",
    "Client's entry in database has expired",
    'KDC policy rejects request',
  ].join('|'),
);

/** It offers the change only once the old password has proved right. */
const EXPIRED = /^Password expired\./m;

/**
 * Puts a ticket in the cache that `env` names. That alone proves nothing. It is short-lived and
 * cannot be forwarded, unless it is to be kept for `keepMs`.
 */
export async function kinit(
  principal: string,
  password: string,
  { env, timeout }: { env: NodeJS.ProcessEnv; timeout: number },
  keepMs?: number,
): Promise<'ticket' | 'wrong' | 'expired'> {
  const terms = keepMs ? ['-l', `${Math.ceil(keepMs / 1000)}s`, '-f'] : ['-l', '10m', '-F'];
  const { status, stdout, stderr } = await runProgram(['kinit', ...terms, '-P', '--', principal], {
    input: `${password}\n`,
    env: { ...env, LC_ALL: 'C' },
    timeout,
    maxOutput: 16 * 1024,
  });
  if (status === 0) return 'ticket';
  if (EXPIRED.test(stdout.toString())) return 'expired';
  const complaint = stderr.toString().trim();
  if (WRONG.test(complaint)) return 'wrong';
  throw new Error(complaint.replaceAll(principal, 'the user') || `kinit ended with ${status}`);
}

/** Asked for an option that it lacks, kinit prints its usage and contacts nobody. */
export async function checkKinit(): Promise<void> {
  await runProgram(['kinit', '-?'], { timeout: 10_000, maxOutput: 16 * 1024 }).catch(() => {
    throw new Error(
      'This needs MIT Kerberos’s kinit on the PATH. Install it (krb5-user on Debian).',
    );
  });
}
