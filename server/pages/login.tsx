import type { VNode } from 'preact';
import type { Field, LoginPrompt, PromptMethod } from '../../protocol/login-prompt.ts';
import { Icon } from '../../theme/icon.tsx';
import { Csrf, type Page } from './layout.tsx';

interface Props {
  prompt: LoginPrompt;
  /** The name from a failed attempt, so that it need not be typed again. */
  typedName: string | undefined;
}

/** Methods that the site needs are open, satisfied ones are fixed, and the rest open on request. */
export function loginPage({ prompt, typedName }: Props): Page {
  const { site, account, methods, message } = prompt;
  const those = (state: PromptMethod['state']): PromptMethod[] =>
    methods.filter((method) => method.state === state);
  const title = account
    ? `${site?.name ?? 'This login'} needs more`
    : `Log in${site ? ` to ${site.name}` : ''}`;

  const agentNeeded = those('needed').filter((method) => method.agent);
  const typedNeeded = those('needed').filter(isTyped);
  const agentIsEnough = prompt.routes.some((route) =>
    route.every((id) => agentNeeded.some((method) => method.id === id)),
  );
  const optional = those('optional');
  const typedOptional = optional.filter(isTyped);
  const form = { prompt, typedName };

  const content = (
    <>
      <div>
        <h1>{title}</h1>
        {site && <p class="quiet">{new URL(site.origin).host}</p>}
      </div>
      {message && (
        <p class="note error" role="alert">
          {message}
        </p>
      )}
      {account && <Account login={account} done={those('done')} />}
      {those('needed').some((method) => method.proved) && (
        <p class="note warning">
          What you used was accepted, but it is not strong enough for this site.
        </p>
      )}
      {agentNeeded.map((method) => (
        <AgentForm prompt={prompt} method={method} primary />
      ))}
      {agentNeeded.length > 0 && typedNeeded.length > 0 && (
        <p class="divider quiet">{agentIsEnough ? 'or' : 'and'}</p>
      )}
      {typedNeeded.length > 0 && (
        <TypedForm
          {...form}
          open={typedNeeded}
          closed={typedOptional}
          first={!agentNeeded.length}
        />
      )}
      {typedNeeded.length === 0 && typedOptional.length > 0 && (
        <details open={Boolean(message)}>
          <summary>{typedOptional.map((method) => method.label).join(' · ')}</summary>
          <div class="stack">
            <p class="quiet">{NOT_ENOUGH}</p>
            <TypedForm {...form} open={typedOptional} closed={[]} first={false} />
          </div>
        </details>
      )}
      {optional
        .filter((method) => method.agent)
        .map((method) => (
          <details>
            <summary>{method.label}</summary>
            <div class="stack">
              <p class="quiet">{NOT_ENOUGH}</p>
              <AgentForm prompt={prompt} method={method} primary={false} />
            </div>
          </details>
        ))}
    </>
  );
  return { title, content, agent: methods.some((method) => method.agent) };
}

const NOT_ENOUGH = 'This site needs something else, but other sites may accept this.';

function isTyped(method: PromptMethod): boolean {
  return method.fields.length > 0;
}

function Account({ login, done }: { login: string; done: PromptMethod[] }): VNode {
  return (
    <>
      <div class="field">
        <label for="login">User name</label>
        <input id="login" name="login" value={login} autocomplete="username" readOnly />
        <p class="quiet">
          Not you? <a href="/logout">Log out</a>
        </p>
      </div>
      {done.map((method) => (
        <p class="done">
          <Icon name="check" /> {method.label} accepted
        </p>
      ))}
    </>
  );
}

interface TypedFormProps extends Props {
  open: PromptMethod[];
  closed: PromptMethod[];
  /** Nothing comes before it on the page, so it takes the focus. */
  first: boolean;
}

function TypedForm({ prompt, typedName, open, closed, first }: TypedFormProps): VNode {
  const asksName = !prompt.account;
  const focusName = first && asksName && !typedName;
  return (
    <form class="stack" method="post" action={prompt.actions.form}>
      <Csrf token={prompt.csrf} />
      {asksName && (
        <div class="field">
          <label for="login">User name</label>
          <input
            id="login"
            name="login"
            value={typedName}
            autocomplete="username"
            autocapitalize="none"
            spellcheck={false}
            maxLength={128}
            required
            autofocus={focusName}
          />
        </div>
      )}
      {open
        .flatMap((method) => method.fields)
        .map((field, index) => (
          <SecretField field={field} focus={index === 0 && !focusName && (first || !!typedName)} />
        ))}
      {closed.map((method) => (
        <details>
          <summary>{method.label} (optional)</summary>
          {method.fields.map((field) => (
            <SecretField field={field} focus={false} />
          ))}
        </details>
      ))}
      <button type="submit" class={first ? undefined : 'secondary'}>
        {asksName ? 'Log in' : 'Continue'}
      </button>
    </form>
  );
}

function SecretField({ field, focus }: { field: Field; focus: boolean }): VNode {
  const common = { id: field.name, name: field.name, autofocus: focus };
  return (
    <div class="field">
      <label for={field.name}>{field.label}</label>
      {field.kind === 'password' ? (
        <input {...common} type="password" autocomplete="current-password" />
      ) : (
        <input {...common} type="text" inputMode="numeric" autocomplete="one-time-code" />
      )}
    </div>
  );
}

interface AgentFormProps {
  prompt: LoginPrompt;
  method: PromptMethod;
  primary: boolean;
}

/** A form of its own, so that Enter in a password field never starts the card. */
function AgentForm({ prompt, method, primary }: AgentFormProps): VNode {
  return (
    <form class="stack" method="post" action={prompt.actions.agent} data-agent>
      <Csrf token={prompt.csrf} />
      <input type="hidden" name="via" value={method.id} />
      <button type="submit" class={primary ? undefined : 'secondary'}>
        <Icon name="card" /> Use {method.label.toLowerCase()}
      </button>
      <p class="note" role="status" />
      <a class="button secondary" href={prompt.actions.form} hidden>
        Open Tapgate
      </a>
    </form>
  );
}
