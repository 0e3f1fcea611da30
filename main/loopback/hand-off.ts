import { once } from 'node:events';
import { createServer } from 'node:http';
import { isSameUser } from './peer.ts';

/** As long as a completion code lives. */
const PATIENCE_MS = 60_000;

export type Browse = (url: string) => Promise<void>;

/**
 * Takes this user's browser to `url`. On Linux a browser is given its address as an argument, which
 * every local user can read. So it gets a loopback address instead, which redirects once, and only
 * for a process of ours.
 */
export async function handOff(url: string, browse: Browse): Promise<void> {
  if (process.platform !== 'linux') return browse(url);

  const server = createServer();
  server.maxConnections = 64;
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const address = server.address();
  const host = `127.0.0.1:${typeof address === 'object' && address?.port}`;

  let deadline: NodeJS.Timeout | undefined;
  try {
    await new Promise<void>((resolve, reject) => {
      server.on('request', async ({ headers, socket }, response) => {
        if (headers.host !== host || !(await isSameUser(socket))) response.writeHead(403).end();
        else response.writeHead(303, { location: url, 'cache-control': 'no-store' }).end(resolve);
      });
      const late = new Error('Your browser did not open. Check which one is the default.');
      deadline = setTimeout(reject, PATIENCE_MS, late);
      browse(`http://${host}/`).catch(reject);
    });
  } finally {
    clearTimeout(deadline);
    server.close().closeAllConnections();
  }
}
