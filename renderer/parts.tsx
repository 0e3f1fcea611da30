import type { ComponentChildren, VNode } from 'preact';
import type { Asker, Overview } from '../protocol/screens.ts';
import type { Bridge, WindowAction } from '../protocol/window-bridge.ts';
import { Icon, type IconName } from '../theme/icon.tsx';

export function Badge({ icon, bad }: { icon: IconName; bad?: boolean }): VNode {
  return (
    <span class={bad ? 'badge bad' : 'badge'}>
      <Icon name={icon} />
    </span>
  );
}

export function Heading({
  icon,
  children,
}: {
  icon: IconName;
  children: ComponentChildren;
}): VNode {
  return (
    <div class="heading">
      <Badge icon={icon} />
      <h1 tabIndex={-1}>{children}</h1>
    </div>
  );
}

export function Note({ tone, text }: { tone: 'error' | 'warning'; text?: string }): VNode | null {
  return text ? (
    <p class={`note ${tone}`} role="alert">
      {text}
    </p>
  ) : null;
}

export function withoutScheme(origin: string): string {
  return origin.replace(/^https?:\/\//, '');
}

/** What the user is agreeing to. Each name stands beside its address. */
export function AskerFacts({ asker: { site, server, account, purpose } }: { asker: Asker }): VNode {
  return (
    <dl class="facts">
      {purpose && (
        <>
          <dt>For</dt>
          <dd>{purpose}</dd>
        </>
      )}
      {site && <Place term="Site" {...site} />}
      <Place term="Server" {...server} />
      <dt>Account</dt>
      <dd>{account ?? 'The one on your card'}</dd>
    </dl>
  );
}

function Place({ term, name, origin }: { term: string; name: string; origin: string }): VNode {
  return (
    <>
      <dt>{term}</dt>
      <dd>
        {name} <span class="quiet">{withoutScheme(origin)}</span>
      </dd>
    </>
  );
}

export type OverviewProps<Kind> = Extract<Overview, { kind: Kind }> & { send: Bridge['send'] };

interface ShowButtonProps {
  screen: Extract<WindowAction, { kind: 'show' }>['screen'];
  send: Bridge['send'];
  primary?: boolean;
  children: ComponentChildren;
}

export function ShowButton({ screen, send, primary, children }: ShowButtonProps): VNode {
  const show = (): void => send({ kind: 'show', screen });
  return (
    <button type="button" class={primary ? undefined : 'secondary'} onClick={show}>
      {children}
    </button>
  );
}
