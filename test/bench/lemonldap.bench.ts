import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { freePort } from '../../demo/ports.ts';
import { send } from '../../main/http.ts';
import { describeWith } from '../support/components.ts';
import { LEMONLDAP, startLemonLdap } from '../support/lemonldap.ts';
import { eventually, portOpens, startTapgate } from '../support/processes.ts';
import { example, NGINX, startNginx } from '../support/proxies.ts';
import { scratchFolder } from '../support/scratch.ts';
import { median, report } from './figures.ts';
import { cpuTime } from './footprint.ts';
import { populate, WRK, wrk } from './population.ts';

const ROUNDS = 9;
/** A tenth of Tapgate's, and under one rule a site instead of twenty: the lighter load is theirs. */
const PEER_SESSIONS = 10_000;
const PAGE = 'You are in.\n';

const servePage = (folder) => `root ${folder}; try_files /page.txt =404;`;

/**
 * wrk takes a redirect to the login page for a success, so nginx notes each answer that is not a
 * 200 for a named user. A 499 is only wrk hanging up at the end of its round.
 */
const OTHERS = `
  log_format status $status;
  map $status:$tapgate_user$peer_user $is_other { ~^200:user 0; ~^499: 0; default 1; }`;
const listen = (folder, port) =>
  `listen 127.0.0.1:${port}; access_log ${folder}/others.log status if=$is_other;`;

/** The shipped example, without TLS, and with the page in place of the application. */
function tapgateServers(folder, campus, hosts, port) {
  const [upstream, , site] = example('nginx.conf')
    .replaceAll(':8400', `:${campus.loginPort}`)
    .replaceAll('listen 443 ssl;', listen(folder, port))
    .replace(/^ *ssl_.*\n/gm, '')
    .replace('proxy_pass http://127.0.0.1:3000;', servePage(folder))
    .split(/^(?=server \{)/m);
  return [upstream, ...hosts.map((host) => site.replace('app.example.edu', host))];
}

/** As its manual has it. nginx cannot keep a uwsgi connection alive. */
const peerServer = (folder, socket, port) => `
  server {
    ${listen(folder, port)}
    location = /lmauth {
      internal;
      uwsgi_pass unix:${socket};
      uwsgi_pass_request_body off;
      uwsgi_param REQUEST_METHOD $request_method;
      uwsgi_param REQUEST_URI $request_uri;
      uwsgi_param PATH_INFO $document_uri;
      uwsgi_param REMOTE_ADDR $remote_addr;
      uwsgi_param SERVER_PORT $server_port;
      uwsgi_param HTTP_HOST $host;
      uwsgi_param X_ORIGINAL_URI $original_uri;
    }
    location / {
      set $original_uri $uri$is_args$args;
      auth_request /lmauth;
      auth_request_set $peer_user $upstream_http_auth_user;
      auth_request_set $peer_location $upstream_http_location;
      error_page 401 $peer_location;
      ${servePage(folder)}
    }
  }`;

/** The population's own script for wrk, reading another list of hosts and cookies. */
function browsersOf(campus, visitors) {
  const [list, script] = ['visitors.txt', 'browser.lua'].map((name) => join(scratchFolder(), name));
  writeFileSync(list, visitors.map(({ host, cookie }) => `${host} ${cookie}\n`).join(''));
  const original = readFileSync(campus.asBrowser, 'utf8');
  writeFileSync(script, original.replace(join(campus.folder, 'visitors.txt'), list));
  return script;
}

describeWith({ wrk: WRK, nginx: NGINX, ...LEMONLDAP }, '/auth/verify behind nginx', () => {
  test('is five times as fast as LemonLDAP::NG’s handler', async () => {
    const folder = scratchFolder();
    const campus = await populate();
    const urls = [...new Set(campus.visitors.map(({ host }) => `http://${host}`))];
    const hosts = urls.map((url) => new URL(url).hostname);
    const peer = await startLemonLdap({ hosts, sessions: PEER_SESSIONS });
    const tapgate = startTapgate(['serve', '--config', campus.configFile]);
    await portOpens(campus.loginPort);
    await campus.warm();

    const [ourPort, peerPort] = [Number(new URL(urls[0]).port), await freePort()];
    writeFileSync(join(folder, 'page.txt'), PAGE);
    const servers = [
      'open_file_cache max=10; uninitialized_variable_warn off;',
      OTHERS,
      ...tapgateServers(folder, campus, hosts, ourPort),
      peerServer(folder, peer.socket, peerPort),
    ];
    const nginx = startNginx(folder, servers.join('\n'));
    onTestFinished(() => nginx.stop());
    await portOpens(peerPort).catch(() => Promise.reject(new Error(nginx.output.stderr)));

    const side = (port, pid, visitors) => {
      return { port, pid, visitors, script: browsersOf(campus, visitors) };
    };
    const peerVisitors = peer.cookies.map((cookie, index) => ({
      ...campus.visitors[index],
      cookie,
    }));
    const sides = {
      ours: side(ourPort, tapgate.child.pid, campus.visitors),
      theirs: side(peerPort, peer.pid, peerVisitors),
      // A worker keeps the last session that it saw in memory, so this is the handler at its best.
      theirsAlone: side(peerPort, peer.pid, peerVisitors.slice(0, 1)),
    };

    async function measure({ port, pid, script }) {
      const times = () => [pid, nginx.child.pid].map(cpuTime);
      const before = times();
      const { rate, count } = await wrk(`http://127.0.0.1:${port}`, script);
      const [own, proxy] = times().map((time, index) => ((time - before[index]) / count) * 1e6);
      return { rate, own, proxy };
    }
    const rounds = [];
    for (let round = 0; round <= ROUNDS; round++) {
      const results = {};
      for (const name in sides) results[name] = await measure(sides[name]);
      if (round > 0) rounds.push(results);
    }

    const others = () => readFileSync(join(folder, 'others.log'), 'utf8');
    expect(others()).toBe('');
    for (const { port, visitors } of [sides.ours, sides.theirs]) {
      const [{ host, cookie }] = visitors;
      const ask = (headers) =>
        send(new URL(`http://127.0.0.1:${port}`), { headers: { host, ...headers } });
      expect(await ask({ cookie })).toMatchObject({ status: 200, body: PAGE });
      expect((await ask({})).headers.location).toMatch(/^http:\/\/(login|portal)\.localhost/);
    }
    await eventually(() => expect(others()).toBe('303\n302\n'));

    const figures = (name) => {
      const of = (field) => Math.round(median(rounds.map((round) => round[name][field])));
      return `${of('rate')}/s; processor time a request: ${of('own')} µs, and nginx ${of('proxy')} µs`;
    };
    const lead = (name) => median(rounds.map((round) => round.ours.rate / round[name].rate));
    report(`Behind one nginx, median of ${ROUNDS} alternating rounds`, {
      'Tapgate, 100,000 sessions': figures('ours'),
      'LemonLDAP::NG, 10,000 sessions': figures('theirs'),
      ratio: lead('theirs').toFixed(2),
      'LemonLDAP::NG, one session over and over': figures('theirsAlone'),
      'ratio to that': lead('theirsAlone').toFixed(2),
    });
    expect(lead('theirs')).toBeGreaterThanOrEqual(5);
  });
});
