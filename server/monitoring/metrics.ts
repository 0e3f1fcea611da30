import { X509Certificate } from 'node:crypto';
import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import { type Generation, keyPairsIn } from '../lifecycle/generation.ts';
import type { PortParts } from '../lifecycle/ports.ts';

const MAX_EVENT_SERIES = 500;

/** Gauges that prom-client names as if they were counters. Each has a twin without `_total`. */
const MISNAMED = ['handles', 'requests', 'resources'].map((what) => `nodejs_active_${what}_total`);

type Figures = Readonly<Record<string, number>>;

/** No label's value comes from a client, and none names a user, an address or a site. */
export function createMetrics(parts: PortParts): Registry {
  const { tally, cache, ports, current, readiness } = parts;
  const registry = new Registry();
  const registers = [registry];
  collectDefaultMetrics({ register: registry });
  for (const name of MISNAMED) registry.removeSingleMetric(name);

  const gauge = (name: string, help: string, read: () => number | boolean): Gauge =>
    new Gauge({
      ...{ name: `tapgate_${name}`, help, registers },
      collect() {
        this.set(Number(read()));
      },
    });
  const family = (
    Kind: typeof Counter | typeof Gauge,
    [name, label]: [string, string],
    help: string,
    read: () => Figures,
  ): void => {
    const metric: Pick<Counter, 'reset' | 'inc'> = new Kind({
      ...{ name: `tapgate_${name}`, help, labelNames: [label], registers },
      collect() {
        metric.reset();
        for (const [key, figure] of Object.entries(read())) metric.inc({ [label]: key }, figure);
      },
    });
  };

  gauge('ready', 'Whether /readyz succeeds.', () => readiness() === 'ready');
  gauge('cached_entries', 'Site cookies in the session cache.', () => cache.size);
  gauge('requests_at_once', 'Page and agent requests being worked on.', () => tally.requestsAtOnce);
  gauge('last_reload_refused', 'Whether the last reload failed.', () => tally.lastReloadRefused);
  gauge(
    'settings_awaiting_restart',
    'Reloaded settings that need a restart.',
    () => tally.settingsAwaitingRestart,
  );
  family(Counter, ['checks_total', 'verdict'], 'Answers of /auth/verify.', () => tally.checks);
  family(Counter, ['reloads_total', 'result'], 'Reloads of the settings.', () => tally.reloads);
  family(
    Counter,
    ['turned_away_total', 'limit'],
    'Requests and connections that met a limit.',
    () => tally.turnedAway,
  );
  family(Gauge, ['connections', 'port'], 'Open connections.', () =>
    Object.fromEntries([...ports].map(([name, port]) => [name, port.connections()])),
  );
  family(
    Gauge,
    ['certificate_expiry_timestamp_seconds', 'setting'],
    'When each of the server’s own certificates expires.',
    () => expiriesIn(current()),
  );
  const revocation = () => current().resources.cardTrust?.revocation?.figures();
  gauge(
    'crl_next_update_timestamp_seconds',
    'When the first CRL in use runs out.',
    () => (revocation()?.earliestNextUpdate ?? Infinity) / 1000,
  );
  gauge(
    'revocation_sources_down',
    'CRL and OCSP addresses that last failed to answer.',
    () => revocation()?.unreachableAddresses ?? 0,
  );
  family(Counter, ['revocation_total', 'what'], 'Fetches, and uses of the grace period.', () => {
    const { fetchesSucceeded = 0, fetchesFailed = 0, gracesGiven = 0 } = revocation() ?? {};
    return { fetched: fetchesSucceeded, failed: fetchesFailed, grace: gracesGiven };
  });
  countAnswers(parts, registry);
  countEvents(parts, registry);
  return registry;
}

function countAnswers({ tally }: PortParts, registry: Registry): void {
  const answers = new Counter({
    name: 'tapgate_requests_total',
    help: 'Answered page and agent requests.',
    labelNames: ['route', 'status'],
    registers: [registry],
  });
  const durations = new Histogram({
    name: 'tapgate_request_duration_seconds',
    help: 'From a whole request to its answer.',
    labelNames: ['route'],
    buckets: [0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10],
    registers: [registry],
  });
  tally.onAnswer = (route, status, seconds) => {
    answers.inc({ route, status });
    durations.observe({ route }, seconds);
  };
}

function countEvents({ store }: PortParts, registry: Registry): void {
  const events = new Counter({
    name: 'tapgate_events_total',
    help: 'Logins, refusals and the other events of the audit log.',
    labelNames: ['event', 'outcome', 'method', 'reason'],
    registers: [registry],
  });
  const seen = new Set<string>();
  store.audit.subscribe(({ event, outcome, method = '', reason = '' }) => {
    const series = [event, outcome, method, reason].join();
    if (seen.size < MAX_EVENT_SERIES) seen.add(series);
    const how = seen.has(series) ? { method, reason } : { method: 'other', reason: 'other' };
    events.inc({ event, outcome, ...how });
  });
}

function expiriesIn(generation: Generation): Figures {
  return Object.fromEntries(
    [...keyPairsIn(generation)].map(([setting, { cert }]) => [
      setting,
      Date.parse(new X509Certificate(cert).validTo) / 1000,
    ]),
  );
}
