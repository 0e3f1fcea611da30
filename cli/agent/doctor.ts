import { examine, SYSTEM } from '../../main/doctor/examine.ts';
import { reportOf, troubleFrom } from '../../protocol/findings.ts';
import { messageOf } from '../../protocol/text.ts';
import { installation } from '../installation.ts';
import { briefly } from './brief-agent.ts';

export async function doctor({ json }: { json?: boolean }): Promise<void> {
  // Each check reports its own failure, so only the settings and the policy can stop them all.
  const findings = await briefly((core) => examine(core, process.env)).catch((error) => [
    troubleFrom('failure', 'Settings', messageOf(error)),
  ]);
  const { version } = installation;
  console.log(
    json
      ? JSON.stringify({ version: 1, tapgate: version, system: SYSTEM, findings }, null, 2)
      : reportOf(findings, version, SYSTEM),
  );
  if (findings.some(({ verdict }) => verdict === 'failure')) process.exitCode = 1;
}
