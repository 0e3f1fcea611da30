import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { AGENT_PORTS, LOOPBACK_PATHS } from '../../protocol/agent-channels.ts';
import { type Finding, good, trouble, troubleFrom } from '../../protocol/findings.ts';
import { counted, messageOf } from '../../protocol/text.ts';
import { send } from '../http.ts';
import type { RememberedLogins } from '../remembered.ts';
import { windowsProgram } from '../windows-program.ts';

const PATIENCE_MS = 5000;

const MACOS_QUERY =
  "ObjC.import('AppKit'); ObjC.unwrap($.NSWorkspace.sharedWorkspace" +
  ".URLForApplicationToOpenURL($.NSURL.URLWithString('tapgate://login')).path) || ''";

/** Each prints what opens our links, and nothing if nothing does. */
const HANDLER_QUERIES: Partial<Record<NodeJS.Platform, [string, ...string[]]>> = {
  darwin: ['/usr/bin/osascript', '-l', 'JavaScript', '-e', MACOS_QUERY],
  win32: [windowsProgram('reg'), 'query', 'HKCR\\tapgate\\shell\\open\\command', '/ve'],
};

export async function checkLinkHandler(env: NodeJS.ProcessEnv): Promise<Finding> {
  const query = HANDLER_QUERIES[process.platform];
  const [program, ...args] = query ?? ['xdg-mime', 'query', 'default', 'x-scheme-handler/tapgate'];
  const options = { env, timeout: PATIENCE_MS, windowsHide: true };
  const { stdout } = await promisify(execFile)(program, args, options).catch(() => ({
    stdout: '',
  }));
  const handler = stdout.split('REG_SZ').at(-1)?.trim();
  if (handler) return good('Links', `tapgate:// opens ${handler}`);
  return trouble(
    'warning',
    'Links',
    'Nothing opens tapgate:// links, which a browser needs when it cannot reach the agent itself.',
    query ? 'Reinstall Tapgate.' : 'Install xdg-utils, and run "tapgate agent register-links".',
  );
}

/** Only the number of entries leaves the keychain. */
export async function checkKeychain(remembered: RememberedLogins): Promise<Finding> {
  try {
    const { length } = await remembered.list();
    return good('Keychain', `Open, with ${counted(length, 'remembered login')}`);
  } catch (error) {
    return troubleFrom('warning', 'Keychain', messageOf(error));
  }
}

/** Greets the resident agent as a page of `origin` would. */
export async function checkAgent(origin: string): Promise<Finding> {
  for (const port of AGENT_PORTS) {
    const url = new URL(LOOPBACK_PATHS.hello, `http://127.0.0.1:${port}`);
    const request = { headers: { origin }, body: '{}', signal: AbortSignal.timeout(PATIENCE_MS) };
    const response = await send(url, request).catch(() => undefined);
    if (response?.headers['access-control-allow-origin'] === origin) {
      return good('Agent', `Listening on ${url.host}`);
    }
  }
  const fix = 'Start Tapgate from your applications, or run "tapgate agent".';
  return trouble('warning', 'Agent', 'It is not listening for login pages.', fix);
}
