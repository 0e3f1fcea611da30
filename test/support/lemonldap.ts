import { chownSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { findProgram } from './components.ts';
import { eventually, run, start } from './processes.ts';

const APPLICATION = '/usr/share/lemonldap-ng/llng-server/llng-server.psgi';
const UWSGI = findProgram('uwsgi-core');

export const LEMONLDAP = {
  'LemonLDAP::NG': existsSync(APPLICATION),
  uWSGI: UWSGI && existsSync('/usr/lib/uwsgi/plugins/psgi_plugin.so'),
};

/** Run by root, it silently does without its cache. So root runs it as `nobody`. */
const USER = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;

/** Its own library makes each session, which also puts it in the handler's local cache. */
const MAKE_SESSIONS = `
  use JSON;
  use Lemonldap::NG::Common::Session;
  my $conf = from_json(join '', <STDIN>);
  for my $user (map { "user$_" } 1 .. $ARGV[0]) {
    my $session = Lemonldap::NG::Common::Session->new({
      storageModule => $conf->{globalStorage},
      storageModuleOptions => $conf->{globalStorageOptions},
      cacheModule => $conf->{localSessionStorage},
      cacheModuleOptions => $conf->{localSessionStorageOptions},
      kind => 'SSO',
      info => { uid => $user, _whatToTrace => $user, _utime => time, authenticationLevel => 2 },
    });
    die $session->error if $session->error;
    print $session->id, "\\n";
  }`;

/** Debian's defaults, but that the cache outlasts any run and rules skip Perl's Safe jail. */
function configuration(folder, hosts) {
  const forEachHost = (value) => Object.fromEntries(hosts.map((host) => [host, value]));
  return {
    cfgNum: 1,
    cfgDate: Math.floor(Date.now() / 1000),
    cookieName: 'lemonldap',
    portal: 'http://portal.localhost/',
    whatToTrace: '_whatToTrace',
    useSafeJail: 0,
    locationRules: forEachHost({ default: 'accept' }),
    exportedHeaders: forEachHost({ 'Auth-User': '$uid' }),
    globalStorage: 'Apache::Session::File',
    globalStorageOptions: {
      Directory: join(folder, 'sessions'),
      LockDirectory: join(folder, 'locks'),
      generateModule: 'Lemonldap::NG::Common::Apache::Session::Generate::SHA256',
    },
    localSessionStorage: 'Cache::FileCache',
    localSessionStorageOptions: {
      cache_root: join(folder, 'cache'),
      cache_depth: 3,
      default_expires_in: 3600,
      namespace: 'sessions',
    },
  };
}

/**
 * LemonLDAP::NG's handler, for the length of one test, letting any of its sessions into `hosts`.
 * It runs under uWSGI on a Unix socket, as its manual advises for speed, with a worker a core.
 */
export async function startLemonLdap({ hosts, sessions }) {
  // Not a scratch folder, which only this user may enter.
  const folder = mkdtempSync(join(tmpdir(), 'tapgate-lemonldap-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const name of ['.', 'conf', 'sessions', 'locks']) {
    mkdirSync(join(folder, name), { recursive: true });
    if (USER) chownSync(join(folder, name), USER.uid, USER.gid);
  }
  const settings = JSON.stringify(configuration(folder, hosts));
  writeFileSync(join(folder, 'conf', 'lmConf-1.json'), settings);
  const ini = [
    ...['[all]', 'logLevel = warn', 'logger = Lemonldap::NG::Common::Logger::Std'],
    ...['[configuration]', 'type = File', `dirName = ${join(folder, 'conf')}`],
    ...['[handler]', 'status = 0'],
  ];
  const env = { LLNG_DEFAULTCONFFILE: join(folder, 'lemonldap-ng.ini') };
  writeFileSync(env.LLNG_DEFAULTCONFFILE, `${ini.join('\n')}\n`);
  const where = { ...USER, env, cwd: folder };

  const made = await run('perl', ['-e', MAKE_SESSIONS, `${sessions}`], {
    ...where,
    input: settings,
  });
  expect(made.code, made.stderr).toBe(0);
  // The handler can now answer only from its cache, so no miss slows it unnoticed.
  rmSync(join(folder, 'sessions'), { recursive: true });

  const socket = join(folder, 'handler.sock');
  const options = [
    ...['--plugins', 'psgi', '--psgi', APPLICATION, '--socket', socket],
    ...['--master', '--die-on-term', '--disable-logging'],
    ...['--workers', `${availableParallelism()}`],
  ];
  // uWSGI would listen on its standard input too, which Node makes a socket.
  const server = start('sh', ['-c', 'exec "$@" </dev/null', 'sh', UWSGI, ...options], where);
  onTestFinished(() => server.stop());
  await eventually(() => expect(server.output.stderr).toContain('spawned uWSGI worker'));

  const ids = made.stdout.trim().split('\n');
  return { socket, pid: server.child.pid, cookies: ids.map((id) => `lemonldap=${id}`) };
}
