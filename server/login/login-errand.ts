import { hash } from 'node:crypto';
import type { Evidence } from '../../protocol/agent-messages.ts';
import type { Proof } from '../../protocol/proofs.ts';
import type {
  AgentCheck,
  Authenticator,
  EvidenceContext,
  Vouched,
  Wish,
} from '../authenticators/authenticator.ts';
import { Refusal } from '../refusal.ts';
import type { Account } from '../store/accounts.ts';
import type { Store } from '../store/store.ts';
import { hashToken, newToken } from '../tokens.ts';
import type { Errand } from './errand.ts';
import type { LoginGuide } from './next-step.ts';
import type { Steps } from './steps.ts';
import { type Stake, type Strikes, stakeOf } from './strikes.ts';
import type { Throttle } from './throttle.ts';

type State = Omit<Wish, 'account'> & { watchable: boolean; stake: Stake | undefined };

export type LoginResult = Omit<Vouched, 'nextCookie'> &
  Pick<Proof, 'presence'> & {
    /** The SHA-256 fingerprint of the certificate. */
    card?: string | undefined;
  };

export interface LoginErrandParts {
  store: Pick<Store, 'accounts' | 'leases'>;
  guide: LoginGuide;
  steps: Steps;
  strikes: Strikes;
  throttle: Throttle;
}

/** Proving one factor through the agent. */
export function loginErrand(
  authenticator: Authenticator,
  check: AgentCheck,
  { store, guide, steps, strikes, throttle }: LoginErrandParts,
): Errand<State, LoginResult> {
  const { method, secondary } = authenticator;

  /** A second factor can be guessed at, by whoever has the first. A signature cannot. */
  async function verify(
    evidence: Evidence,
    context: EvidenceContext,
    stake: Stake | undefined,
  ): Promise<Vouched> {
    if (!secondary) return check.verify(evidence, context);
    const { account: user, address } = context;
    const known = await accountOf(user ?? '');
    const attempt = (): Promise<Vouched | Refusal> =>
      check.verify(evidence, context).catch(async (error) => {
        if (!(error instanceof Refusal)) throw error;
        await steps.failed({ method, user, address }, true);
        return error;
      });
    return throttle.guess({ method, login: known.login, address, known }, async () => {
      const result = await strikes.count(stake, attempt, (one) =>
        one instanceof Refusal ? 'wrong' : 'right',
      );
      if (result instanceof Refusal) throw result;
      return result;
    });
  }

  async function accountOf(login: string): Promise<Account> {
    const account = await store.accounts.findEnabled(login);
    if (account && (secondary || !account.guest)) return account;
    throw new Refusal('card-refused', 'There is no active account for this. Ask your help desk.');
  }

  return {
    async begin(visit) {
      if (secondary && !visit.login) {
        throw new Refusal('bad-request', 'Log in with your password or your card first.');
      }
      const { decision, subject } = await guide.assess(visit);
      const { offers } = subject;
      const useful = decision.kind === 'challenge' ? decision.routes.flat() : [];
      const ours = (offer: { method: string }): boolean => offer.method === method;
      const wanted = [...new Set(useful.some(ours) ? useful : offers)].filter(ours);
      const watchable = offers.some((offer) => ours(offer) && offer.presence);
      return {
        wanted: wanted.map(({ factors, loa, choice }) => ({ factors, loa, choice: choice?.id })),
        presence: watchable && Boolean(visit.request.requirement.presence),
        watchable,
        stake: stakeOf(visit, [authenticator]),
      };
    },

    task: ({ wanted, presence }, account) => check.task({ wanted, presence, account }),

    async accept({ presence, watchable, stake }, evidence, context, learn) {
      const card =
        evidence.kind === 'card'
          ? hash('sha256', Buffer.from(evidence.certificate, 'base64'))
          : undefined;
      learn({ details: { card } });
      const { nextCookie, ...proved } = await verify(evidence, context, stake);
      const vouched = { ...proved, card };
      learn({ user: vouched.login });
      const { login } = await accountOf(vouched.login);
      if (context.account && context.account !== login) {
        throw new Refusal('other-user', `This card does not belong to ${context.account}.`);
      }
      const receipt = { account: login, device: nextCookie };
      if (!presence)
        return { receipt, result: { ...vouched, presence: watchable ? { until: 0 } : undefined } };

      const lease = newToken();
      const until = await store.leases.open(hashToken(lease), login);
      const result = { ...vouched, presence: { lease: hashToken(lease), until } };
      return { receipt: { ...receipt, lease }, result };
    },

    async finish(result, visit) {
      const { factors, loa, presence, device, card } = result;
      const account = await accountOf(result.login);
      await check.confirm?.(result, account, hashToken(visit.flow));
      // Whatever a device was granted at an earlier login, it has proved only itself at this one.
      const remembered = device && { device: device.id, sessionFactors: ['d'] };
      const step = { method, secondary, account, factors, loa, presence, ...remembered };
      const proved = { ...step, card: result.usedCard?.fingerprint };
      const login = await steps.passed(visit, proved, { card, device: device?.id });
      await check.stored?.(result, login.session);
      if (presence?.lease) await store.leases.claim(presence.lease, login.session.id);
      return { login };
    },
  };
}
