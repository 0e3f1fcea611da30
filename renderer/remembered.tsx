import type { VNode } from 'preact';
import { printable } from '../protocol/text.ts';
import { Heading, Note, type OverviewProps, ShowButton, withoutScheme } from './parts.tsx';

export function RememberedScreen({ logins, error, send }: OverviewProps<'remembered'>): VNode {
  return (
    <>
      <Heading icon="computer">Remembered logins</Heading>
      <p class="quiet">
        For these, some sites need only your password on this computer. They are kept in your
        keychain.
      </p>
      <Note tone="warning" text={error} />
      {!logins && <progress aria-label="Opening the keychain" />}
      {logins?.length === 0 && !error && <p>There are none.</p>}
      <ul class="rows">
        {logins?.map(({ origin, account }) => (
          <li key={`${account} ${origin}`}>
            <div>
              {printable(account)}
              <p class="quiet">{withoutScheme(origin)}</p>
            </div>
            <button
              type="button"
              class="secondary"
              aria-label={`Forget ${account} at ${withoutScheme(origin)}`}
              onClick={() => send({ kind: 'forget', origin, account })}
            >
              Forget
            </button>
          </li>
        ))}
      </ul>
      <div class="actions">
        <ShowButton screen="back" send={send}>
          Back
        </ShowButton>
      </div>
    </>
  );
}
