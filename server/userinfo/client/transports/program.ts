import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { messageOf } from '../../../../protocol/text.ts';
import { type ProgramOptions, runProgram } from '../../../launcher/run-program.ts';
import type { Call } from '../calls.ts';
import { ServiceFault } from '../fault.ts';
import { MAX_REPLY_BYTES } from './transport.ts';

/** What follows the name of the call. WebAuth has no JSON form of `sms`. */
export function argumentsOf(call: Call, json: boolean): { args: string[]; secretAt?: number } {
  if (json && call.name !== 'sms') return { args: [JSON.stringify(call.json)], secretAt: 0 };

  // A "--" would shift the places that the service counts on, so these cannot be sent at all.
  const place = call.args.findIndex((arg) => arg.startsWith('-') || arg.includes('\0'));
  if (place >= 0) {
    const cause = `argument ${place + 1} starts with "-" or holds a NUL`;
    throw new ServiceFault('unsendable', `${cause}; only a JSON request can carry that`);
  }
  return { args: call.args, secretAt: call.codeAt };
}

export async function outputOf(
  command: string[],
  options: Omit<ProgramOptions, 'maxOutput'>,
): Promise<Buffer> {
  const { status, stdout, stderr } = await runProgram(command, {
    ...options,
    maxOutput: MAX_REPLY_BYTES,
  }).catch((error: unknown) => {
    const cause = messageOf(error);
    if (cause.includes('did not finish')) throw new ServiceFault('slow', cause);
    throw new ServiceFault(cause.includes('wrote more than') ? 'oversized' : 'failed', cause);
  });
  if (status === 0) return stdout;
  const words = stderr.toString().trim();
  throw new Error(`${command[0]} ended with status ${status}${words && `: ${words}`}`);
}

/** A bare name is looked for on the PATH, and any other starts from `folder`. */
export function findProgram(name: string, folder: string): string | undefined {
  const folders = /[\\/]/.test(name) ? [folder] : (process.env.PATH ?? '').split(delimiter);
  const endings = process.platform === 'win32' ? ['', '.exe'] : [''];
  return folders
    .flatMap((one) => endings.map((ending) => resolve(folder, one, name + ending)))
    .find(isExecutable);
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
