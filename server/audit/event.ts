/** What can happen. docs/audit.md describes each, and a released name never changes. */
export const EVENT_NAMES = [
  'login',
  'step-up',
  'reauthentication',
  'entry',
  'logout',
  'struck-out',
  'code-sent',
  'ticket',
  'account-made',
  'password-change',
  'enrolment',
  'revocation',
  'device-theft',
  'request',
  'admin',
] as const;

/** `refused` is a no, and `failed` a fault. `started` stays only if the work was cut short. */
export const OUTCOMES = ['success', 'refused', 'failed', 'started'] as const;

export type EventName = (typeof EVENT_NAMES)[number];
export type AuditOutcome = (typeof OUTCOMES)[number];

export type Details = Readonly<
  Record<string, string | number | boolean | readonly string[] | undefined>
>;

/** No field may hold a secret. */
export interface AuditEvent {
  event: EventName;
  outcome: AuditOutcome;
  /** The account concerned. Never a name as typed, which is often a password in the wrong field. */
  user?: string | undefined;
  address?: string | undefined;
  /** An origin, or the name of a CoSign service. */
  site?: string | undefined;
  /** How: an authenticator, a gateway or a command. From a fixed set, so it can label a metric. */
  method?: string | undefined;
  /** Why, as a code from a fixed set, such as a `Refusal`'s. */
  reason?: string | undefined;
  /** Who did it, if not the user. */
  actor?: string | undefined;
  details?: Details | undefined;
}

/** Something that is about to be tried. */
export type Action = Omit<AuditEvent, 'outcome'>;

/** Adds to an action what only its work finds out. */
export type Learn = (more: Partial<Action>) => void;

/** It changes `action` in place. */
export function learning(action: Action): Learn {
  return (more) => {
    Object.assign(action, more, { details: { ...action.details, ...more.details } });
  };
}

export interface AuditRecord extends AuditEvent {
  at: number;
  /** With `at`, it names the record. One process's numbers rise. */
  seq: number;
  /** The host that wrote it. */
  node: string;
  /** How many events it stands for. */
  count: number;
}
