import type { ComponentChildren, VNode } from 'preact';
import {
  type Answer,
  type Asker,
  ENROL_WARNING,
  KEY_REQUESTS,
  PIN_WARNINGS,
  type Question,
} from '../protocol/screens.ts';
import type { IconName } from '../theme/icon.tsx';
import { AskerFacts, Heading, Note } from './parts.tsx';

type Reply = (answer: Answer) => void;

export function QuestionScreen({ question, answer }: { question: Question; answer: Reply }): VNode {
  if (question.kind === 'enrol') return <Enrol origin={question.origin} answer={answer} />;

  const frame = { asker: question.asker, answer };
  const warning = 'warning' in question && question.warning && PIN_WARNINGS[question.warning];
  switch (question.kind) {
    case 'insert-card':
      return (
        <Frame {...frame} icon="card" title="Insert your card">
          <Note tone="warning" text={question.problem} />
          <p>Tapgate carries on as soon as it sees the card.</p>
          {question.keyFiles.map((file, index) => (
            <button
              type="button"
              class="secondary"
              onClick={() => answer({ kind: 'choose', index })}
            >
              Use the key file {file}
            </button>
          ))}
        </Frame>
      );
    case 'choose-certificate':
      return (
        <Frame {...frame} icon="card" title="Choose a certificate">
          {question.choices.map(({ subject, issuer, holder, notAfter }, index) => (
            <button
              type="button"
              class="secondary choice"
              onClick={() => answer({ kind: 'choose', index })}
            >
              <strong>{subject}</strong>
              <span class="quiet">
                {issuer} · {holder} · until {new Date(notAfter).toLocaleDateString()}
              </span>
            </button>
          ))}
        </Frame>
      );
    case 'pin':
      return (
        <Frame {...frame} icon="lock" title="Enter your PIN" secret={`PIN for ${question.owner}`}>
          <Note tone="error" text={question.error} />
          {!question.error && !warning && <Note tone="warning" text={question.expiry} />}
          {(question.warning === 'last-try' || !question.error) && (
            <Note tone="warning" text={warning || undefined} />
          )}
        </Frame>
      );
    case 'passphrase':
      return (
        <Frame
          {...frame}
          icon="lock"
          title="Unlock your key"
          secret={`Passphrase for ${question.file}`}
        >
          <Note tone="error" text={question.error} />
        </Frame>
      );
    case 'pin-pad':
      return (
        <Frame {...frame} icon="lock" title="Use the reader’s keypad">
          <Note tone="warning" text={warning || undefined} />
          <Note tone="warning" text={question.expiry} />
          <p>Enter the PIN for {question.owner} on your card reader, then press its OK key.</p>
        </Frame>
      );
    case 'insert-key':
      return (
        <Frame {...frame} icon="key" title="Plug in your security key">
          <Note tone="warning" text={question.problem} />
          <p>Tapgate carries on as soon as it sees the key.</p>
        </Frame>
      );
    case 'key-password':
      return (
        <Frame {...frame} icon="lock" title="Unlock your security key" secret="Password of the key">
          <Note tone="error" text={question.error} />
        </Frame>
      );
    case 'approve-key':
      return (
        <Frame
          {...frame}
          icon="key"
          title={question.adding ? 'Add this security key?' : 'Use your security key?'}
          approvable
        >
          <Note tone="error" text={question.error} />
          <p>{KEY_REQUESTS[question.adding ? 'add' : 'use']}</p>
        </Frame>
      );
    case 'touch-key':
      return (
        <Frame {...frame} icon="key" title="Touch your security key">
          <p>If it blinks, it is waiting for your touch.</p>
        </Frame>
      );
    case 'working':
      return (
        <Frame {...frame} icon="card" title="One moment">
          <progress aria-label="Working" />
          <p>Leave your card or key where it is.</p>
        </Frame>
      );
  }
}

interface FrameProps {
  icon: IconName;
  title: string;
  asker: Asker;
  answer: Reply;
  /** The label of a secret to ask for. */
  secret?: string;
  approvable?: boolean;
  children: ComponentChildren;
}

function Frame({ icon, title, asker, answer, secret, approvable, children }: FrameProps): VNode {
  const submit = (event: Event): void => {
    event.preventDefault();
    const input = document.querySelector('input');
    if (!input) return;
    answer({ kind: 'secret', value: input.value });
    input.value = '';
  };
  return (
    <form class="screen" onSubmit={submit}>
      <Heading icon={icon}>{title}</Heading>
      <AskerFacts asker={asker} />
      {children}
      {secret && (
        <div class="field">
          <label for="secret">{secret}</label>
          <input
            id="secret"
            type="password"
            autocomplete="off"
            maxLength={1024}
            required
            data-focus
          />
        </div>
      )}
      <div class="actions">
        <Cancel answer={answer} />
        {secret && <button type="submit">{asker.purpose ? 'Continue' : 'Log in'}</button>}
        {/* Never focused at first, or a key meant for another window would approve. */}
        {approvable && (
          <button type="button" onClick={() => answer({ kind: 'accept' })}>
            Approve
          </button>
        )}
      </div>
    </form>
  );
}

/** The focus starts on the heading, so a key pressed as the window appears agrees to nothing. */
function Enrol({ origin, answer }: { origin: string; answer: Reply }): VNode {
  return (
    <>
      <Heading icon="server">Add this server?</Heading>
      <p class="note address">{origin}</p>
      <p>{ENROL_WARNING}</p>
      <p class="quiet">Check the spelling. If you did not just try to log in there, cancel.</p>
      <div class="actions">
        <Cancel answer={answer} />
        <button type="button" onClick={() => answer({ kind: 'accept' })}>
          Add server
        </button>
      </div>
    </>
  );
}

function Cancel({ answer }: { answer: Reply }): VNode {
  return (
    <button type="button" class="secondary" onClick={() => answer({ kind: 'cancel' })}>
      Cancel
    </button>
  );
}
