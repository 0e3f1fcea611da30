import type { Config } from '../../../config/config.ts';
import type { UserInfoSettings } from '../../../config/userinfo.ts';
import { argumentsOf, findProgram, outputOf } from './program.ts';
import type { Transport } from './transport.ts';

/** Runs the program as `remctld` would, so that a service can move here unchanged. */
export async function loadCommand(
  { command: [name = '', ...fixed] = [], json, stdin, timeout }: UserInfoSettings,
  config: Config,
): Promise<Transport> {
  const cwd = config.resolve('.');
  const program = await config.using(['userinfo', 'command'], () => {
    const found = findProgram(name, cwd);
    if (found) return found;
    throw new Error(`${name} cannot be run. Correct the path, or make the file executable.`);
  });

  return (call) => {
    const { args, secretAt } = argumentsOf(call, json);
    const moved = stdin ? secretAt : undefined;
    const input = moved === undefined ? '' : args[moved];
    const rest = args.filter((_, place) => place !== moved);
    return outputOf([program, ...fixed, call.name, ...rest], { input, cwd, timeout });
  };
}
