import { counted, printable } from './text.ts';

/** One result of the doctor. A warning leaves logins possible; a failure does not. */
export type Finding =
  | { verdict: 'good'; topic: string; detail: string }
  | { verdict: 'warning' | 'failure'; topic: string; detail: string; fix: string };

export type Trouble = Exclude<Finding['verdict'], 'good'>;

export const VERDICT_WORDS: Record<Finding['verdict'], string> = {
  good: 'OK',
  warning: 'Warning',
  failure: 'Failed',
};

export function good(topic: string, detail: string): Finding {
  return { verdict: 'good', topic, detail: printable(detail) };
}

export function trouble(verdict: Trouble, topic: string, detail: string, fix: string): Finding {
  return { verdict, topic, detail: printable(detail), fix: printable(fix) };
}

/** The agent's messages say what happened in their first sentence, and what to do in the rest. */
export function troubleFrom(verdict: Trouble, topic: string, message: string): Finding {
  const [, detail = message, fix = 'Show this to your help desk.'] =
    /^(.+?\.) (\p{Lu}.*)$/su.exec(message) ?? [];
  return trouble(verdict, topic, detail, fix);
}

export function summaryOf(findings: Finding[]): string {
  const tally = (verdict: Trouble): string[] => {
    const { length } = findings.filter((finding) => finding.verdict === verdict);
    return length === 0 ? [] : [counted(length, verdict)];
  };
  const counts = [...tally('failure'), ...tally('warning')];
  return counts.length === 0 ? 'Everything is in order.' : `Found ${counts.join(' and ')}.`;
}

/** The report that a user sends to a help desk. */
export function reportOf(findings: Finding[], version: string, system: string): string {
  const lines = findings.flatMap((finding) => [
    `${VERDICT_WORDS[finding.verdict].padEnd(9)}${finding.topic.padEnd(14)}${finding.detail}`,
    ...('fix' in finding ? [`${'Fix: '.padStart(28)}${finding.fix}`] : []),
  ]);
  return [`Tapgate ${version} on ${system}`, '', ...lines, '', summaryOf(findings)].join('\n');
}
