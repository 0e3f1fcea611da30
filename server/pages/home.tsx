import type { Strength } from '../../protocol/proofs.ts';
import { Icon } from '../../theme/icon.tsx';
import { CARD_METHOD } from '../authenticators/card/card.ts';
import { AgentForm } from './agent-form.tsx';
import { Outcome, type Page } from './layout.tsx';
import { ago } from './times.ts';

interface Props {
  account: string;
  /** Each way in which the user has logged in, and when they last did. */
  steps: { method: string; label: string; at: number }[];
  held: Strength;
  csrf: string;
  now: number;
}

/** Where a login with no site ends, such as the test of a card. */
export function homePage({ account, steps, held, csrf, now }: Props): Page {
  const title = 'You are logged in';
  // A login that has a card is never asked for it again, so a second test has to start here.
  const hasCard = steps.some(({ method }) => method === CARD_METHOD);
  const content = (
    <>
      <Outcome icon="check" title={title}>
        as {account}
      </Outcome>
      <div class="field">
        {steps.map(({ label, at }) => (
          <p class="done">
            <Icon name="check" /> {label} accepted {ago(at, now)}
          </p>
        ))}
      </div>
      <p>You can close this tab, or go on to any site that uses this login.</p>
      <a class="button secondary" href="/account">
        Your account
      </a>
      {hasCard && (
        <AgentForm action="/login/agent" csrf={csrf} errand={CARD_METHOD}>
          Test your card again
        </AgentForm>
      )}
      <a class="button secondary" href="/logout">
        Log out
      </a>
      <details>
        <summary>For your help desk</summary>
        <dl class="facts">
          <dt>Factors</dt>
          <dd>{held.factors.join(', ')}</dd>
          <dt>Assurance</dt>
          <dd>Level {held.loa}</dd>
        </dl>
      </details>
    </>
  );
  return { title, content, agent: hasCard };
}
