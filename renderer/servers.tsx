import type { VNode } from 'preact';
import { Note, type OverviewProps, withoutScheme } from './parts.tsx';

type Props = Pick<OverviewProps<'status'>, 'status' | 'managed' | 'error' | 'send'>;

export function ServerList({ status, managed, send }: Props): VNode {
  return (
    <ul class="rows">
      {status.servers.map((address) => (
        <li key={address}>
          {withoutScheme(address)}
          {managed.servers.includes(address) ? (
            <span class="state quiet">Set by your organisation</span>
          ) : (
            <button
              type="button"
              class="secondary"
              aria-label={`Remove ${withoutScheme(address)}`}
              onClick={() => send({ kind: 'remove-server', address })}
            >
              Remove
            </button>
          )}
        </li>
      ))}
    </ul>
  );
}

export function AddServer({ managed, error, send, label }: Props & { label: string }): VNode {
  const add = (event: Event): void => {
    event.preventDefault();
    send({ kind: 'add-server', address: document.querySelector('input')?.value ?? '' });
  };
  if (managed.closed) return <p class="quiet">Your organisation allows no other server.</p>;
  return (
    <form class="field" onSubmit={add}>
      <label for="address">{label}</label>
      <div class="inline">
        <input id="address" type="text" placeholder="login.example.edu" maxLength={300} required />
        <button type="submit" class="secondary">
          Add
        </button>
      </div>
      <Note tone="error" text={error} />
    </form>
  );
}
