import type { Logger } from 'pino';
import type { Config } from '../config/config.ts';
import type { UserInfoSettings } from '../config/userinfo.ts';
import { loadCommand } from './client/transports/command.ts';
import { loadHttps } from './client/transports/https.ts';
import { loadRemctl } from './client/transports/remctl.ts';
import type { Transport } from './client/transports/transport.ts';
import type { UserInfoService } from './service.ts';

/** Checks the files and programs that the settings name. It does not call the service. */
export async function loadUserInfoService(
  config: Config,
): Promise<((log: Logger) => UserInfoService) | undefined> {
  const settings = config.userinfo;
  if (!settings) return undefined;
  const transport = await loadTransport(settings, config);
  const { UserInfoClient } = await import('./client/client.ts');
  return (log) => new UserInfoClient(transport, settings.maxCalls, log);
}

function loadTransport(settings: UserInfoSettings, config: Config): Promise<Transport> {
  switch (settings.url?.kind) {
    case 'remctl':
      return loadRemctl(settings.url, settings, config);
    case 'https':
      return loadHttps(settings.url.href, settings, config);
    case undefined:
      return loadCommand(settings, config);
  }
}
