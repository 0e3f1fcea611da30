import { render, type VNode } from 'preact';
import type { Answer } from '../protocol/screens.ts';
import type { Bridge, View } from '../protocol/window-bridge.ts';
import { DoctorScreen } from './doctor.tsx';
import { EndingScreen } from './endings.tsx';
import { GuideScreen } from './guide.tsx';
import { QuestionScreen } from './questions.tsx';
import { RememberedScreen } from './remembered.tsx';
import { StatusScreen } from './status.tsx';

declare const tapgate: Bridge;

function screenFor({ serial, screen }: View): VNode {
  switch (screen.kind) {
    case 'status':
      return <StatusScreen {...screen} send={tapgate.send} />;
    case 'guide':
      return <GuideScreen {...screen} send={tapgate.send} />;
    case 'doctor':
      return <DoctorScreen {...screen} send={tapgate.send} />;
    case 'remembered':
      return <RememberedScreen {...screen} send={tapgate.send} />;
    case 'done':
    case 'enrolled':
    case 'cancelled':
    case 'locked':
    case 'failed':
      return <EndingScreen ending={screen} close={() => tapgate.send({ kind: 'close' })} />;
    default: {
      const answer = (given: Answer): void =>
        tapgate.send({ kind: 'answer', serial, answer: given });
      return <QuestionScreen question={screen} answer={answer} />;
    }
  }
}

let shownKey: string | number | undefined;

tapgate.onView((view) => {
  // Each question gets new elements, so nothing typed for one is left over for the next.
  const { kind } = view.screen;
  const key = ['status', 'guide', 'doctor'].includes(kind) ? kind : view.serial;
  render(<main key={key}>{screenFor(view)}</main>, document.body);
  // An update may take away the control that had the focus.
  if (key === shownKey && document.activeElement !== document.body) return;
  shownKey = key;
  (document.querySelector<HTMLElement>('[data-focus]') ?? document.querySelector('h1'))?.focus();
});

document.addEventListener('keydown', ({ key }) => {
  if (key === 'Escape') tapgate.send({ kind: 'close' });
});

tapgate.send({ kind: 'ready' });
