import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { type Finding, summaryOf } from '../protocol/findings.ts';
import { Findings } from './findings.tsx';
import { Heading, type OverviewProps, ShowButton } from './parts.tsx';

const WORST_FIRST: Finding['verdict'][] = ['failure', 'warning', 'good'];

export function DoctorScreen({ findings, send }: OverviewProps<'doctor'>): VNode {
  const [copied, setCopied] = useState<Finding[]>();
  const copy = (): void => {
    send({ kind: 'copy-report' });
    setCopied(findings);
  };
  const sorted = WORST_FIRST.flatMap(
    (verdict) => findings?.filter((finding) => finding.verdict === verdict) ?? [],
  );
  return (
    <>
      <Heading icon="computer">Check this computer</Heading>
      <p role="status">
        {findings ? summaryOf(findings) : 'Checking…'}
        {findings && copied === findings && ' The report is copied. It holds no PIN or password.'}
      </p>
      {findings ? <Findings findings={sorted} /> : <progress aria-label="Checking" />}
      <div class="actions pinned">
        <ShowButton screen="back" send={send}>
          Back
        </ShowButton>
        {findings && (
          <>
            <ShowButton screen="doctor" send={send}>
              Check again
            </ShowButton>
            <button type="button" class="secondary" onClick={copy}>
              Copy report
            </button>
          </>
        )}
      </div>
    </>
  );
}
