import type { ComponentChildren, VNode } from 'preact';
import { Csrf } from './layout.tsx';

interface Props {
  action: string;
  csrf: string;
  errand: string;
  primary?: boolean;
  focus?: boolean;
  /** The script starts it unasked: at once, or only where that raises no question in the browser. */
  auto?: 'always' | 'quietly' | undefined;
  children: ComponentChildren;
}

/** A form of its own, so that Enter in a password field never starts the agent. */
export function AgentForm(props: Props): VNode {
  const { action, csrf, errand, primary, focus, auto, children } = props;
  return (
    <form class="stack" method="post" action={action} data-agent data-auto={auto}>
      <Csrf token={csrf} />
      <input type="hidden" name="via" value={errand} />
      <button type="submit" class={primary ? undefined : 'secondary'} autofocus={focus}>
        {children}
      </button>
      <p class="note" role="status" />
      <a class="button secondary" href="/" hidden>
        Open Tapgate
      </a>
    </form>
  );
}
