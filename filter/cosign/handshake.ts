import { connect } from 'node:net';
import type { SecureContext } from 'node:tls';
import { LineSocket } from '../network/line-socket.ts';
import type { Server, Watch } from '../network/servers.ts';
import { startTls } from '../network/tls.ts';
import { codeOf } from './replies.ts';

export interface Connection {
  lines: LineSocket;
  canRekey: boolean;
}

export interface Client {
  context: SecureContext;
  needsVersion2: boolean;
}

export async function openConnection(
  server: Server,
  client: Client,
  watch: Watch,
): Promise<Connection> {
  const plain = watch(new LineSocket(connect(server.port, server.host)));
  let lines = plain;
  try {
    const banner = expectSuccess(await plain.read(), 'the connection');
    const version = versionOf(banner);
    if (version === 0 && client.needsVersion2) {
      throw new Error(
        'it speaks version 0 of the protocol, and requireFactors and ignoreFactorSuffix need version 2',
      );
    }
    expectSuccess(await plain.ask(version ? `STARTTLS ${version}` : 'STARTTLS'), 'STARTTLS');
    plain.assertQuiet();

    lines = watch(new LineSocket(startTls(plain.socket, server.name, client.context)));
    await lines.verified();
    const greeting = version ? expectSuccess(await lines.read(), "this site's certificate") : '';
    // Anyone on the way can edit the first banner, so it cannot deny what the second offers.
    return { lines, canRekey: /\bREKEY\b/.test(`${banner} ${greeting}`) };
  } catch (error) {
    lines.destroy();
    plain.destroy();
    throw error;
  }
}

/** A version 3 server still puts 2 in second place, for the sake of older filters. */
function versionOf(banner: string): 0 | 2 | 3 {
  if (!(Number(banner.split(' ')[1]) >= 2)) return 0;
  return /\bCOSIGNv3\b/.test(banner) ? 3 : 2;
}

function expectSuccess(line: string, subject: string): string {
  const code = codeOf(line);
  if (!code.startsWith('2')) throw new Error(`it refused ${subject} with code ${code}`);
  return line;
}
