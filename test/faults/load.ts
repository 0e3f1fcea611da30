import { setTimeout } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { report } from '../bench/figures.ts';
import { eventually } from '../support/processes.ts';
import { Unanswered } from './cluster.ts';
import { Journeys, PROPAGATION_MS } from './journeys.ts';
import { Ledger } from './ledger.ts';

const [USERS_AT_ONCE, CHECKERS] = [6, 4];
const THINK_MS = 150;

/** A logout comes this many logins after its own, so that faults fall between the two. */
const LOGOUT_LAG = 20;

/** Users and checkers who keep going until `stop`, whatever happens to the cluster. */
export function startLoad(campus, cluster) {
  const ledger = new Ledger();
  const journeys = new Journeys(campus, cluster, ledger);
  const [leaving, logouts, recoveries] = [[], [], []];
  const began = performance.now();
  let [going, completed] = [true, 0];

  const repeat = async (step) => {
    while (going) {
      await step().catch((error) => {
        if (!(error instanceof Unanswered)) ledger.breach('answer', error.stack);
        return setTimeout(50);
      });
    }
  };
  const user = async () => {
    const visit = await (Math.random() < 0.6 ? journeys.byCode() : journeys.byCard());
    completed++;
    if (Math.random() < 0.5) leaving.push(visit);
    if (leaving.length > LOGOUT_LAG / 2) {
      logouts.push({ claim: await journeys.logOut(leaving.shift()), at: performance.now() });
    }
    await setTimeout(Math.random() * 2 * THINK_MS);
  };
  const checker = async () => (await ledger.checkNext()) || setTimeout(50);
  // Even in the middle of a fault, no cache may let the latest logouts in.
  const prober = async () => {
    const due = logouts.findLast(({ at }) => at < performance.now() - PROPAGATION_MS);
    if (due) await ledger.check(due.claim);
    await setTimeout(50);
  };
  const steps = [...Array(USERS_AT_ONCE).fill(user), ...Array(CHECKERS).fill(checker), prober];
  const running = Promise.all(steps.map(repeat));
  const stop = async () => {
    going = false;
    await running;
  };
  onTestFinished(stop);

  /** Resolves when users have got all the way in `count` more times. */
  async function serve(count) {
    const goal = completed + count;
    await eventually(() => {
      if (completed < goal)
        throw new Error(`Logins have stopped. ${ledger.breaches[0]?.what ?? ''}`);
    });
  }

  return {
    ledger,
    serve,
    stop,

    /** Call it as a fault ends. It waits until every node is ready and users get in again. */
    async recovery(restart = async () => {}) {
      const since = performance.now();
      await restart();
      await Promise.all(cluster.nodes.map((node) => node.ready()));
      await serve(1);
      recoveries.push(performance.now() - since);
      ledger.faultEnded();
    },

    /** Checks the whole ledger, prints the figures, and returns the breaches. */
    async finish(title, more = {}) {
      await stop();
      await ledger.checkAll();
      const { answered, cut, unavailable } = cluster.counts;
      const counts = ['login', 'logout', 'enrolment', 'code'].map((kind) => ledger.count(kind));
      report(title, {
        ...more,
        'Requests answered, cut off, 5xx': [answered, cut, unavailable].join(', '),
        'Cookies, logouts, enrolments, used codes': counts.join(', '),
        Checks: ledger.checks,
        Breaches: ledger.breaches.length,
        'Slowest recovery': `${(Math.max(0, ...recoveries) / 1000).toFixed(1)} s`,
        Duration: `${Math.round((performance.now() - began) / 1000)} s`,
      });
      if (counts.includes(0)) throw new Error('The load left one of the promises untried.');
      return ledger.breaches;
    },
  };
}
