import type { IncomingMessage } from 'node:http';
import { AnswerCache } from '../answer-cache.ts';
import { checkOptions } from '../checks.ts';
import { cookieValues } from '../cookies.ts';
import type { CosignIdentity } from '../identity.ts';
import { type Filter, middleware } from '../middleware.ts';
import { Servers } from '../network/servers.ts';
import { secureContext } from '../network/tls.ts';
import { lostForm, notice, type Outcome } from '../outcome.ts';
import { PathRules } from '../path-rules.ts';
import { logError } from '../site-options.ts';
import { askDaemons, type Finding } from './daemons.ts';
import { CHECKS, type CosignOptions, type CosignPathOptions, PATH_CHECKS } from './options.ts';
import { Pool } from './pool.ts';
import { sendToLogin } from './registration.ts';
import { cookieValue, type Login } from './replies.ts';
import { factorsToAsk, needsVersion2, satisfies } from './required-factors.ts';
import { validate } from './validation.ts';

export function cosignFilter(options: CosignOptions): Filter {
  checkOptions(options, CHECKS);
  const {
    loginUrl,
    ownCookies = false,
    validationPath = '/cosign/valid',
    onError: report = logError,
  } = options;
  const { origin } = new URL(options.origin);
  const service = options.service.replace(/^(cosign-)?/, 'cosign-');
  const paths = new PathRules<CosignPathOptions>(options, options.paths ?? {}, PATH_CHECKS);
  const pool = new Pool({
    context: secureContext(options.tls, { needsCertificate: true }),
    needsVersion2: paths.all.some(needsVersion2),
  });
  const daemons = { service, pool, servers: new Servers(options, 6663, report) };
  const cache = new AnswerCache<Login>(options.cacheSeconds ?? 60, options.cacheSize);

  async function find(request: IncomingMessage, rules: CosignPathOptions[]): Promise<Finding> {
    const cookie = cookieValues(request, service).map(cookieValue).find(Boolean);
    if (!cookie) return { kind: 'none' };
    const suffices = ({ factors }: Login): boolean =>
      rules.every((rule) => satisfies(factors, rule));
    const login = cache.get(cookie);
    if (login && suffices(login)) return { kind: 'login', login, cookie };

    const finding = await askDaemons(daemons, 'CHECK', cookie, suffices);
    if (finding.kind === 'login') cache.set(cookie, finding.login);
    if (finding.kind === 'none') cache.delete(cookie);
    return finding;
  }

  async function decide(request: IncomingMessage, uri: string): Promise<Outcome> {
    if (!ownCookies && uri.split('?', 1)[0] === validationPath)
      return validate(uri, origin, daemons);
    const demand = paths.demandOf(uri);
    if (!demand) return notice('malformed-address');
    if (demand.rules.length === 0) return { kind: 'allow' };

    const finding = await find(request, demand.rules);
    if (finding.kind === 'login') {
      return {
        kind: 'allow',
        identity: identityOf(finding.login, service, options.factorSeparator),
      };
    }
    if (!demand.needsLogin) return { kind: 'allow' };
    if (finding.kind === 'unavailable') return notice('unavailable');
    return (
      lostForm(request, options.postErrorUrl) ??
      sendToLogin({ loginUrl, origin, service, ownCookies }, uri, factorsToAsk(demand.rules))
    );
  }

  return middleware({ decide, report, close: () => pool.close() });
}

/** A copy, so that nothing a site does to it reaches the cache. */
function identityOf(
  { user, address, factors }: Login,
  service: string,
  separator = ',',
): CosignIdentity {
  const [realm] = factors;
  const variables = {
    REMOTE_USER: user,
    REMOTE_REALM: realm,
    COSIGN_REALM: realm,
    COSIGN_SERVICE: service,
    COSIGN_FACTOR: factors.join(separator),
  };
  return { kind: 'cosign', user, factors: [...factors], realm, address, variables };
}
