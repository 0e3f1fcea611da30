import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { listenOnFreePort } from '../../demo/ports.ts';
import { parseConfig } from '../../server/config/config.ts';
import { loadUserInfoService } from '../../server/userinfo/load.ts';
import { scratchFolder } from './scratch.ts';

export const INFO_QUERY = {
  user: 'demo',
  address: '192.0.2.7',
  now: 1_800_000_000_900,
  random: false,
  url: 'https://wiki.example.edu/',
  factors: ['p'],
};
export const CODE_QUERY = { user: 'demo', address: '192.0.2.7', code: '314159' };

export const tag = (name, ...content) => `<${name}>${content.join('')}</${name}>`;
export const factors = (...names) => names.map((name) => tag('factor', name)).join('');
export const markup = (name, html) => tag(name, `<![CDATA[${html}]]>`);
export const authdata = (...content) => `<authdata user="demo">${content.join('')}</authdata>`;

/**
 * A program that hands each call to this process, for the length of one test. `answers` has, for each
 * call's name, what to print or `{ stdout, stderr, status }`, or a function from the arguments to that.
 */
export async function scriptedService(answers = {}) {
  const calls = [];
  const server = createServer(async (request, response) => {
    const { argv, input } = await json(request);
    const [name, ...args] = argv;
    calls.push({ name, args, input });
    const given = answers[name] ?? { status: 1, stderr: 'unknown call' };
    const answer = await (typeof given === 'function' ? given(...args) : given);
    response.end(JSON.stringify(typeof answer === 'string' ? { stdout: answer } : answer));
  });
  const port = await listenOnFreePort(server);
  onTestFinished(() => server.close().closeAllConnections());

  const program = join(scratchFolder(), 'service.cjs');
  const source = `#!${process.execPath}
    const input = require('node:fs').readFileSync(0, 'utf8');
    require('node:http')
      .request('http://127.0.0.1:${port}', { method: 'POST', agent: false }, async (response) => {
        const { stdout, stderr, status } = await require('node:stream/consumers').json(response);
        process.stdout.write(stdout ?? '');
        process.stderr.write(stderr ?? '');
        process.exitCode = status;
      })
      .end(JSON.stringify({ argv: process.argv.slice(2), input }));`;
  writeFileSync(program, source, { mode: 0o755 });

  const argsOf = (name) => calls.filter((call) => call.name === name).map(({ args }) => args);
  return { program, answers, calls, argsOf };
}

/** The client that a server with these settings would have, and what it logs. */
export async function clientWith(userinfo, folder = scratchFolder()) {
  const settings = {
    version: 1,
    name: 'Example University',
    url: 'http://login.localhost:8400',
    authenticators: { password: {} },
    sites: [{ name: 'Wiki', url: 'http://wiki.localhost', rules: [{ path: '/' }] }],
    userinfo,
  };
  const config = parseConfig(stringify(settings), join(folder, 'tapgate.yaml'));
  const logged = [];
  const log = pino({ base: null, timestamp: false }, { write: (line) => logged.push(line) });
  return { client: (await loadUserInfoService(config))(log), logged };
}
