import type { ComponentChildren, VNode } from 'preact';
import { Icon } from '../theme/icon.tsx';
import { aboutTheCard, Findings } from './findings.tsx';
import { Heading, type OverviewProps, ShowButton, withoutScheme } from './parts.tsx';
import { AddServer, ServerList } from './servers.tsx';

export function GuideScreen(props: OverviewProps<'guide'>): VNode {
  const { status, cards, reached, test, send } = props;
  const working = status.servers.filter((origin) => reached[origin]?.verdict === 'good');
  const faults = status.servers.flatMap((origin) =>
    working.includes(origin) ? [] : (reached[origin] ?? []),
  );
  const card = cards && aboutTheCard(cards);
  const passed = test?.account !== undefined;
  return (
    <>
      <Heading icon="card">{passed ? 'You are all set' : 'Welcome to Tapgate'}</Heading>
      <ol class="steps">
        <Step number={1} title="Add your organisation’s server" done={working.length > 0}>
          {status.servers.length > 0 ? (
            <ServerList {...props} />
          ) : (
            <AddServer {...props} label="The address of its login page" />
          )}
          {faults.length > 0 && <Findings findings={faults} />}
        </Step>
        <Step number={2} title="Insert your card" done={passed || Boolean(card?.ready)}>
          {card ? <Findings findings={card.findings} /> : <progress aria-label="Reading" />}
        </Step>
        <Step number={3} title="Test it" done={passed}>
          <p class="quiet" role="status">
            {testWords(test)}
          </p>
          {!passed &&
            card?.ready &&
            working.map((address) => (
              <button
                type="button"
                key={address}
                onClick={() => send({ kind: 'test-card', address })}
              >
                Test your card{working.length > 1 && ` at ${withoutScheme(address)}`}
              </button>
            ))}
        </Step>
      </ol>
      <div class="actions">
        <ShowButton screen="doctor" send={send}>
          Check this computer
        </ShowButton>
        <ShowButton screen="status" send={send} primary={passed}>
          {passed ? 'Finish' : 'Skip'}
        </ShowButton>
      </div>
    </>
  );
}

function testWords(test: OverviewProps<'guide'>['test']): string {
  if (!test) return 'Your browser will open, for a first login with your card and PIN.';
  if (test.account === undefined) return 'Carry on in your browser: choose the smart card there.';
  return `Your card logs you in as ${test.account}. Tapgate will appear whenever a site asks for it.`;
}

interface StepProps {
  number: number;
  title: string;
  done: boolean;
  children: ComponentChildren;
}

function Step({ number, title, done, children }: StepProps): VNode {
  return (
    <li>
      <span class={done ? 'mark done' : 'mark'} role="img" aria-label={done ? 'Done' : 'To do'}>
        {done ? <Icon name="check" /> : number}
      </span>
      <div class="field">
        <h2>{title}</h2>
        {children}
      </div>
    </li>
  );
}
