import type { VNode } from 'preact';
import type { Ending } from '../protocol/screens.ts';
import type { IconName } from '../theme/icon.tsx';
import { Badge } from './parts.tsx';

function wordsFor(ending: Ending): { icon: IconName; title: string; text: string } {
  switch (ending.kind) {
    case 'done': {
      const site = ending.asker.site?.name ?? ending.asker.server.name;
      const text = ending.asker.purpose
        ? 'Your browser is taking you back to your account.'
        : `Your browser is taking you to ${site} as ${ending.account}.`;
      return { icon: 'check', title: 'Done', text };
    }
    case 'enrolled':
      return { icon: 'check', title: 'Server added', text: ending.origin };
    case 'cancelled':
      return { icon: 'cross', title: 'Cancelled', text: 'You can start again in your browser.' };
    case 'locked':
      return { icon: 'lock', title: 'Your card is locked', text: ending.message };
    case 'failed':
      return { icon: 'alert', title: 'That did not work', text: ending.message };
  }
}

export function EndingScreen({ ending, close }: { ending: Ending; close: () => void }): VNode {
  const { icon, title, text } = wordsFor(ending);
  return (
    <>
      <div class="ending" role="alert">
        <Badge icon={icon} bad={'message' in ending} />
        <h1 tabIndex={-1}>{title}</h1>
        <p>{text}</p>
      </div>
      <button type="button" class="secondary" onClick={close}>
        Close
      </button>
    </>
  );
}
