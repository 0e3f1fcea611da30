import type { IncomingMessage } from 'node:http';
import { AnswerCache } from '../answer-cache.ts';
import { checkOptions } from '../checks.ts';
import { cookieValues } from '../cookies.ts';
import type { HubIdentity } from '../identity.ts';
import { type Filter, middleware } from '../middleware.ts';
import { Servers } from '../network/servers.ts';
import { secureContext } from '../network/tls.ts';
import { lostForm, notice, type Outcome, redirect } from '../outcome.ts';
import { PathRules } from '../path-rules.ts';
import { logError } from '../site-options.ts';
import { AclFiles } from './acl-files.ts';
import { addressCheck } from './address-check.ts';
import { CHECKS, type HubOptions, type HubPathOptions, PATH_CHECKS } from './options.ts';
import { askHub, type Finding } from './validation.ts';

const COOKIE_VALUE = /^[\w+/=%.-]{1,4096}$/;

export function hubFilter(options: HubOptions): Filter {
  checkOptions(options, CHECKS);
  const {
    cookie: name = 'umnAuthV2',
    plainText,
    checkAddress = true,
    onError: report = logError,
  } = options;
  if (plainText && options.tls)
    throw new Error('The filter options plainText and tls exclude each other.');
  const { clientAddress = ({ socket }) => socket.remoteAddress } = options;
  const { origin } = new URL(options.origin);
  const paths = new PathRules<HubPathOptions>(options, options.paths ?? {}, PATH_CHECKS);
  const context = plainText
    ? undefined
    : secureContext(options.tls ?? {}, { needsCertificate: false });
  const servers = new Servers(options, plainText ? 77 : 87, report);
  const cache = new AnswerCache<HubIdentity>(options.cacheSeconds ?? 600, options.cacheSize);
  const addressFits = addressCheck(options.exemptAddresses ?? []);
  const aclFiles = new AclFiles();

  async function find(request: IncomingMessage): Promise<Finding> {
    const cookie = cookieValues(request, name).find((value) => COOKIE_VALUE.test(value));
    if (!cookie) return { kind: 'none' };
    const cached = cache.get(cookie);
    if (cached) return cached;
    const finding = await askHub(servers, context, cookie);
    if (finding.kind === 'hub') cache.set(cookie, finding);
    return finding;
  }

  /** Only what a new cookie can cure leads to the login page. Anything else would loop. */
  async function judge(
    request: IncomingMessage,
    uri: string,
    rules: HubPathOptions[],
  ): Promise<Outcome> {
    // Read first: a socket forgets its peer when it closes.
    const client = checkAddress ? clientAddress(request) : undefined;
    const found = await find(request);
    if (found.kind === 'unavailable') return notice('unavailable');
    if (
      found.kind === 'none' ||
      isTooOld(found, rules) ||
      (checkAddress && !addressFits(client, found.address))
    ) {
      const desturl = encodeURIComponent(new URL(origin + uri).href);
      return (
        lostForm(request, options.postErrorUrl) ??
        redirect(`${options.loginUrl}?desturl=${desturl}`)
      );
    }
    for (const { minimumLevel = 20, aclFile } of rules) {
      if (found.level < minimumLevel) return notice('level-too-low');
      if (aclFile && !(await aclFiles.lists(aclFile, found.user))) return notice('not-listed');
    }
    return { kind: 'allow', identity: { ...found } };
  }

  async function decide(request: IncomingMessage, uri: string): Promise<Outcome> {
    const demand = paths.demandOf(uri);
    if (!demand) return notice('malformed-address');
    if (demand.rules.length === 0) return { kind: 'allow' };
    const outcome = await judge(request, uri, demand.rules);
    return demand.needsLogin || outcome.kind === 'allow' ? outcome : { kind: 'allow' };
  }

  return middleware({ decide, report, close: () => {} });
}

function isTooOld({ issuedAt }: HubIdentity, rules: HubPathOptions[]): boolean {
  const age = Date.now() / 1000 - issuedAt;
  return rules.some(({ timeLimitSeconds = 10_800 }) => age > timeLimitSeconds);
}
