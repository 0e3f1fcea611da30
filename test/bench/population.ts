import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { expect } from 'vitest';
import { databaseLocation } from '../../server/database.ts';
import { TokenCookie } from '../../server/http/cookies.ts';
import { openBackend } from '../../server/store/location.ts';
import { hashToken, newToken } from '../../server/tokens.ts';
import { startCampus } from '../support/campus.ts';
import { findProgram } from '../support/components.ts';
import { codeAt } from '../support/otp.ts';
import { run } from '../support/processes.ts';

export const WRK = findProgram('wrk');
export const ACTIVE = 100_000;

const SITES = 50;
const USERS = 500_000;
const BATCH = 1000;

/** Twenty rules a site. Every login of the population meets them all, each in its own way. */
const RULES = Array.from({ length: 20 }, (_, index) => {
  const needs = [
    {},
    { groups: ['faculty', 'staff'] },
    { factors: [['p', 'o'], ['x20']] },
    { factors: [['m']], loa: 20 },
  ][index % 4];
  const path = index === 0 ? '/' : `/area${index}/section`;
  return { path, ...needs, ...(index === 19 && { maxAge: '8h' }) };
});
const URIS = RULES.map(({ path }) => `${path.replace(/\/$/, '')}/pages/leave?year=2026`);

/**
 * A stopped campus with 1,000 rules and `stored` live sessions, of which the first 100,000 are the
 * ones asked about. They are copies of two real logins, with users, cookies and times of their own.
 */
export async function populate({ stored = ACTIVE, settings = {} } = {}) {
  const campus = await startCampus(
    ({ site }) => ({
      ...settings,
      sites: Array.from({ length: SITES }, (_, index) => {
        return { name: `Site ${index}`, url: site(`site${index}`), rules: structuredClone(RULES) };
      }),
    }),
    { keep: true },
  );
  const guarded = campus.site('site0') + URIS[2];
  await (await campus.loggedIn(guarded)).submit({ passcode: codeAt(campus.otpauth) });
  const holder = campus.visitor();
  await holder.go(guarded);
  await campus.tap(holder, await campus.issueCard('other'));
  await campus.stop();

  const backend = await openBackend(databaseLocation(campus.config), Date.now);
  const visitors = await copyLogins(backend, stored, campus.site);
  await backend.close();

  const list = join(campus.folder, 'visitors.txt');
  writeFileSync(list, visitors.map(({ host, cookie }) => `${host} ${cookie}\n`).join(''));
  const script = (name, mode) => {
    writeFileSync(join(campus.folder, name), luaScript(list, mode));
    return join(campus.folder, name);
  };
  return {
    ...campus,
    visitors,
    /** Makes wrk ask as a proxy does, about a random session and rule each time. */
    asProxy: script('proxy.lua', 'proxy'),
    /** The same, but as browsers ask a proxy. */
    asBrowser: script('browser.lua', 'browser'),
    /** Asks about every active session once, so that all are in the cache. */
    async warm(port = campus.loginPort) {
      await wrk(`http://127.0.0.1:${port}`, script('warm.lua', 'once'), 300, /^done$/m);
    },
  };
}

async function copyLogins({ db, kind }, count, site) {
  const models = await Promise.all(
    (await db.selectFrom('entries').selectAll().execute()).map(async (entry) => {
      const query = db.selectFrom('sessions').selectAll().where('id', '=', entry.session_id);
      return { entry, session: await query.executeTakeFirstOrThrow() };
    }),
  );
  expect(models).toHaveLength(2);
  const account = await db.selectFrom('accounts').selectAll().executeTakeFirstOrThrow();
  if (kind === 'sqlite') await sql`pragma cache_size = -1000000`.execute(db);

  const cookieName = new TokenCookie('site', site('site0')).name;
  const visitors = [];
  await db.transaction().execute(async (transaction) => {
    for (let start = 0; start < count; start += BATCH) {
      const rows = { accounts: [], sessions: [], entries: [] };
      for (let index = start; index < start + BATCH; index++) {
        const [login, origin] = [`user${index % USERS}`, site(`site${(index >> 1) % SITES}`)];
        const cookie = newToken();
        const { session, entry } = copyOf(models[index % 2], login, origin, cookie);
        if (index < USERS) rows.accounts.push({ ...account, login, group_names: groupsOf(index) });
        rows.sessions.push(session);
        rows.entries.push(entry);
        if (index < ACTIVE)
          visitors.push({ host: new URL(origin).host, cookie: `${cookieName}=${cookie}` });
      }
      for (const [table, values] of Object.entries(rows)) {
        if (values.length > 0) await transaction.insertInto(table).values(values).execute();
      }
    }
  });
  if (kind === 'postgres') await sql`vacuum analyze`.execute(db);
  return visitors;
}

const groupsOf = (index) => JSON.stringify([`department${index % 499}`, 'staff']);

/** Last activity is spread over five minutes, so the server writes it down at its steady rate. */
function copyOf({ session, entry }, login, origin, cookie) {
  const id = randomUUID();
  const age = Math.floor(Math.random() * 3_600_000);
  const older = (json) => json.replace(/\b\d{13}\b/g, (time) => Number(time) - age);
  return {
    session: {
      ...{ ...session, id, login, cookie_hash: newToken(), flow_hash: newToken() },
      ...{ proofs: older(session.proofs), last_seen_at: Date.now() - (age % 300_000) },
      ...{ created_at: session.created_at - age, expires_at: session.expires_at - age },
    },
    entry: {
      ...{ ...entry, origin, session_id: id, cookie_hash: hashToken(cookie) },
      occasion: older(entry.occasion),
    },
  };
}

function luaScript(list, mode) {
  const [before, after] =
    mode === 'browser'
      ? ['GET ', String.raw`" HTTP/1.1\r\nHost: "`]
      : [
          String.raw`GET /auth/verify HTTP/1.1\r\nHost: login\r\nX-Forwarded-Uri: `,
          String.raw`"\r\nX-Forwarded-Method: GET\r\nX-Forwarded-Proto: http\r\nX-Forwarded-Host: "`,
        ];
  const choice =
    mode === 'once'
      ? `asked = asked + 1
         if asked > #tails + 100 then print("done") os.exit(0) end
         local visitor = asked % #tails + 1`
      : 'local visitor = math.random(#tails)';
  return String.raw`
    local heads, tails, asked = {}, {}, 0
    for _, uri in ipairs({ ${URIS.map((uri) => `"${uri}"`)} }) do
      heads[#heads + 1] = "${before}" .. uri .. ${after}
    end
    function init()
      math.randomseed(os.time())
      for line in io.lines("${list}") do
        local host, cookie = line:match("(%S+) (%S+)")
        tails[#tails + 1] = host .. "\r\nCookie: theme=dark; " .. cookie .. "\r\n\r\n"
      end
    end
    function request()
      ${choice}
      return heads[math.random(#heads)] .. tails[visitor]
    end`;
}

/** Gives the rate and the count, once it has seen that every answer was a yes. */
export async function wrk(url, script, seconds = 3, ending = /Requests\/sec/) {
  const { stdout } = await run(WRK, ['-t1', '-c32', `-d${seconds}s`, '-s', script, url]);
  expect(stdout).toMatch(ending);
  expect(stdout).not.toMatch(/Non-2xx|Socket errors/);
  return {
    rate: Number(/Requests\/sec:\s+(\S+)/.exec(stdout)?.[1]),
    count: Number(/(\d+) requests in/.exec(stdout)?.[1]),
  };
}

/** What a process has used: milliseconds of processor time, and its peak of memory in MB. */
export function usageOf(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  const peak = /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];
  return { cpu: (Number(fields[11]) + Number(fields[12])) * 10, peak: (peak * 1024) / 1e6 };
}
