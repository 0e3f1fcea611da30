import type { VNode } from 'preact';
import { type Finding, VERDICT_WORDS } from '../protocol/findings.ts';
import { Icon, type IconName } from '../theme/icon.tsx';

const ICONS: Record<Finding['verdict'], IconName> = {
  good: 'check',
  warning: 'alert',
  failure: 'cross',
};

export function Findings({ findings }: { findings: Finding[] }): VNode {
  return (
    <ul class="findings">
      {findings.map((finding) => (
        <li key={`${finding.topic} ${finding.detail}`}>
          <span class={finding.verdict} role="img" aria-label={VERDICT_WORDS[finding.verdict]}>
            <Icon name={ICONS[finding.verdict]} />
          </span>
          <div>
            <strong>{finding.topic}:</strong> <span class="quiet">{finding.detail}</span>
            {'fix' in finding && <p>{finding.fix}</p>}
          </div>
        </li>
      ))}
    </ul>
  );
}

/** What to say of the card in a line or two: the first thing in the way, or else its certificates. */
export function aboutTheCard(cards: Finding[]): { ready: boolean; findings: Finding[] } {
  const obstacle = cards.find(({ verdict }) => verdict === 'failure');
  const own = cards.filter(({ topic }) => ['Card', 'PIN', 'Certificate'].includes(topic));
  const ready = own.some(({ topic, verdict }) => topic === 'Certificate' && verdict !== 'failure');
  return { ready, findings: obstacle && !ready ? [obstacle] : own };
}
