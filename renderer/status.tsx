import type { VNode } from 'preact';
import type { AgentStatus } from '../protocol/screens.ts';
import type { Bridge } from '../protocol/window-bridge.ts';
import { Heading, Note, withoutScheme } from './parts.tsx';

interface Props {
  status: AgentStatus;
  error?: string | undefined;
  send: Bridge['send'];
}

export function StatusScreen({ status, error, send }: Props): VNode {
  const { readers, servers, serviceProblem } = status;
  const add = (event: Event): void => {
    event.preventDefault();
    send({ kind: 'add-server', address: document.querySelector('input')?.value ?? '' });
  };
  return (
    <>
      <Heading icon="card">Tapgate is running</Heading>
      <section>
        <h2>Card readers</h2>
        <Note tone="warning" text={serviceProblem} />
        {!serviceProblem && readers.length === 0 && <p class="quiet">None is plugged in.</p>}
        <ul class="rows">
          {readers.map(({ name, cardPresent }) => (
            <li key={name}>
              {name}
              <span class={cardPresent ? 'state present' : 'state quiet'}>
                {cardPresent ? 'Card in' : 'No card'}
              </span>
            </li>
          ))}
        </ul>
      </section>
      <section>
        <h2>Login servers</h2>
        {servers.length === 0 && <p class="quiet">None yet. Add your organisation’s below.</p>}
        <ul class="rows">
          {servers.map((address) => (
            <li key={address}>
              {withoutScheme(address)}
              <button
                type="button"
                class="secondary"
                aria-label={`Remove ${withoutScheme(address)}`}
                onClick={() => send({ kind: 'remove-server', address })}
              >
                Remove
              </button>
            </li>
          ))}
        </ul>
      </section>
      <form class="field" onSubmit={add}>
        <label for="address">Add a server</label>
        <div class="inline">
          <input
            id="address"
            type="text"
            placeholder="login.example.edu"
            maxLength={300}
            required
          />
          <button type="submit" class="secondary">
            Add
          </button>
        </div>
      </form>
      <Note tone="error" text={error} />
      <button
        type="button"
        class="secondary"
        onClick={() => send({ kind: 'show', screen: 'remembered' })}
      >
        Remembered logins
      </button>
      <p class="actions quiet">
        You can close this window. It comes back when a site asks for your card or key.
      </p>
    </>
  );
}
