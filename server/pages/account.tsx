import type { VNode } from 'preact';
import { CONFIRM_PATH } from '../account/gate.ts';
import type { Overview } from '../account/overview.ts';
import type { BasicType } from '../config/otp.ts';
import { Row, type RowAction, Section } from './account-rows.tsx';
import { AgentForm } from './agent-form.tsx';
import { Csrf, type Page } from './layout.tsx';
import { ago, inWords } from './times.ts';

const DONE = {
  'session-ended': 'That session has ended.',
  'device-forgotten': 'That device is no longer remembered.',
  removed: 'It has been removed. Your other sessions have ended, and no device is remembered.',
  'app-added': 'Your authenticator app has been added.',
  'key-added': 'Your security key has been added.',
  'card-registered': 'Your card has been registered.',
};
export type Done = keyof typeof DONE;

export type Addition = BasicType | 'password' | 'card';

interface Props {
  account: string;
  overview: Overview;
  sessionId: string;
  /** The login is fresh and strong enough for changes. */
  open: boolean;
  additions: Addition[];
  mayRemember: boolean;
  methodName(method: string): string;
  siteName(origin: string): string;
  /** From the address, so it picks a fixed text and never supplies one. */
  done: string | null;
  csrf: string;
  now: number;
}

export function accountPage(props: Props): Page {
  const { account, open, additions, csrf } = props;
  const done = Object.entries(DONE).find(([name]) => name === props.done)?.[1];
  const title = 'Your account';
  const content = (
    <>
      <div>
        <h1>{title}</h1>
        <p class="quiet">
          {account} · <a href="/logout">Log out</a>
        </p>
      </div>
      {done && (
        <p class="note" role="status">
          {done}
        </p>
      )}
      {!open && (
        <a class="button" href={CONFIRM_PATH}>
          Confirm that it is you, to make changes
        </a>
      )}
      <Factors {...props} />
      {open && additions.includes('password') && <Password csrf={csrf} />}
      <Devices {...props} />
      <Sessions {...props} />
      <History {...props} />
    </>
  );
  return { title, content, agent: open, wide: true };
}

function Factors(props: Props): VNode {
  const { overview, open, additions, csrf, now } = props;
  const remove = (path: string, id: string): RowAction => ({
    ...props,
    path,
    id,
    verb: 'Remove',
    final: true,
  });
  const agent = (errand: string, text: string): VNode => (
    <AgentForm action="/login/agent?for=account" csrf={csrf} errand={errand}>
      {text}
    </AgentForm>
  );
  const hasList = overview.tokens.some(({ type }) => type === 'list');
  const buttons: Record<Exclude<Addition, 'password'>, VNode> = {
    app: <Post path="app" csrf={csrf} text="Add an authenticator app" />,
    key: agent('add-key', 'Add a security key'),
    list: (
      <Post
        path="list"
        csrf={csrf}
        text={hasList ? 'Replace the printed list' : 'Print a list of codes'}
      />
    ),
    card: agent('register-card', 'Register a card'),
  };
  const rows = [
    ...overview.tokens.map(({ id, name, loa, codesLeft, createdAt }) => (
      <Row name={name} action={remove('remove-token', id)}>
        Level {loa} · added {ago(createdAt, now)}
        {codesLeft !== undefined && ` · ${codesLeft} left`}
      </Row>
    )),
    ...overview.cards.map(({ fingerprint, label, createdAt }) => (
      <Row name={`Card (${label})`} action={remove('remove-card', fingerprint)}>
        Registered {ago(createdAt, now)}
      </Row>
    )),
  ];
  return (
    <Section
      title="Your codes, keys and cards"
      rows={rows}
      none="You have added no app, security key, list of codes or card."
    >
      {open && (
        <div class="buttons">
          {additions.map((addition) => addition !== 'password' && buttons[addition])}
        </div>
      )}
    </Section>
  );
}

function Password({ csrf }: Pick<Props, 'csrf'>): VNode {
  return (
    <section class="field">
      <h2>Password</h2>
      <div class="buttons">
        <Post path="password" csrf={csrf} text="Change password" />
      </div>
    </section>
  );
}

function Post({ path, csrf, text }: Record<'path' | 'csrf' | 'text', string>): VNode {
  return (
    <form method="post" action={`/account/${path}`}>
      <Csrf token={csrf} />
      <button type="submit" class="secondary">
        {text}
      </button>
    </form>
  );
}

function Devices(props: Props): VNode {
  const { overview, open, mayRemember, csrf, now } = props;
  const rows = overview.devices.map(({ id, label, usedAt, expiresAt }) => (
    <Row name={label} action={{ ...props, path: 'forget-device', id, verb: 'Forget' }}>
      Used {ago(usedAt, now)} · ends in {inWords(expiresAt - now)}
    </Row>
  ));
  return (
    <Section title="Remembered devices" rows={rows} none="No device is remembered.">
      {open && mayRemember && (
        <div class="buttons">
          <AgentForm action="/login/agent?for=account" csrf={csrf} errand="remember">
            Remember this device
          </AgentForm>
        </div>
      )}
    </Section>
  );
}

function Sessions(props: Props): VNode {
  const { overview, sessionId, now } = props;
  const rows = overview.sessions.map(({ id, browser, address, lastSeenAt }) => (
    <Row
      name={browser}
      action={id === sessionId ? undefined : { ...props, path: 'end-session', id, verb: 'End' }}
    >
      {address} · {id === sessionId ? 'this browser' : `active ${ago(lastSeenAt, now)}`}
    </Row>
  ));
  return <Section title="Where you are logged in" rows={rows} />;
}

function History({ overview, methodName, siteName, now }: Props): VNode {
  const rows = overview.logins.map(({ at, method, succeeded, address, origin }) => (
    <Row
      name={`${methodName(method)}${succeeded ? '' : ' refused'}${origin ? `, for ${siteName(origin)}` : ''}`}
      bad={!succeeded}
    >
      {address} ·{' '}
      <time dateTime={new Date(at).toISOString()} title={new Date(at).toUTCString()}>
        {ago(at, now)}
      </time>
    </Row>
  ));
  return <Section title="Recent logins" rows={rows} />;
}
