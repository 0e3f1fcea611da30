import type { VNode } from 'preact';
import { aboutTheCard, Findings } from './findings.tsx';
import { Heading, type OverviewProps, ShowButton } from './parts.tsx';
import { AddServer, ServerList } from './servers.tsx';

export function StatusScreen(props: OverviewProps<'status'>): VNode {
  const { status, cards, send } = props;
  const findings = cards && aboutTheCard(cards).findings;
  return (
    <>
      <Heading icon="card">Tapgate is running</Heading>
      <p class="quiet">
        You can close this window. It comes back when a site asks for your card or key, or when you
        open Tapgate again.
      </p>
      <section>
        <h2>Your card</h2>
        <ul class="rows">
          {status.readers.map(({ name, cardPresent }) => (
            <li key={name}>
              {name}
              <span class={cardPresent ? 'state present' : 'state quiet'}>
                {cardPresent ? 'Card in' : 'No card'}
              </span>
            </li>
          ))}
        </ul>
        {findings && <Findings findings={findings} />}
      </section>
      <section>
        <h2>Login servers</h2>
        {status.servers.length === 0 && <p class="quiet">None yet.</p>}
        <ServerList {...props} />
      </section>
      <AddServer {...props} label="Add a server" />
      <nav class="actions more" aria-label="More">
        <ShowButton screen="doctor" send={send}>
          Check this computer
        </ShowButton>
        <ShowButton screen="remembered" send={send}>
          Remembered logins
        </ShowButton>
        <ShowButton screen="guide" send={send}>
          Set-up guide
        </ShowButton>
        <button type="button" class="secondary" onClick={() => send({ kind: 'quit' })}>
          Quit Tapgate
        </button>
      </nav>
    </>
  );
}
