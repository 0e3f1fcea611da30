import { readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import { json, text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { onTestFinished } from 'vitest';
import { listenOnFreePort } from '../../demo/ports.ts';
import { scratchFolder } from './scratch.ts';

/** An SMTP listener, without STARTTLS unless `options` say so. `refuse` turns mail into a complaint. */
export async function startMailServer({ refuse, ...options } = {}) {
  const received = [];
  const server = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    disabledCommands: ['STARTTLS'],
    closeTimeout: 100,
    async onData(stream, { envelope, secure, user }, done) {
      const mail = (await text(stream)).replaceAll('=\r\n', '');
      const to = envelope.rcptTo.map(({ address }) => address);
      received.push({ to, secure, user, mail, code: / is (\d{6,8})\./.exec(mail)?.[1] });
      done(refuse?.(received.at(-1)));
    },
    ...options,
  });
  // A client that distrusts the certificate hangs up.
  server.on('error', () => {});
  const port = await listenOnFreePort(server.server);
  onTestFinished(() => new Promise((resolve) => server.close(resolve)));
  return { received, settings: { host: '127.0.0.1', port, from: 'login@example.edu' } };
}

/** With a `key` and a `cert`, it speaks HTTPS. */
export async function startWebhook(status = 204, tls = undefined) {
  const received = [];
  const server = (tls ? https : http).createServer(tls ?? {}, async (request, response) => {
    received.push({ ...(await json(request)), authorization: request.headers.authorization });
    response.writeHead(status, { location: '/elsewhere' }).end();
  });
  const port = await listenOnFreePort(server);
  onTestFinished(() => server.close().closeAllConnections());
  return {
    received,
    settings: { webhook: `${tls ? 'https://127.0.0.1' : 'http://localhost'}:${port}/send` },
  };
}

/** A program that notes its input, and the arguments and environment that others could read. */
export function recordingCommand() {
  const folder = scratchFolder();
  const [script, note] = [join(folder, 'call.cjs'), join(folder, 'note.json')];
  writeFileSync(
    script,
    `const fs = require('node:fs');
    const message = JSON.parse(fs.readFileSync(0, 'utf8'));
    const { argv, env } = process;
    fs.writeFileSync(argv[2], JSON.stringify({ ...message, args: argv.slice(3), env }));`,
  );
  return {
    settings: { command: [process.execPath, script, note, '$HOME; {code}'] },
    last: () => JSON.parse(readFileSync(note, 'utf8')),
  };
}
