import type { VNode } from 'preact';
import type { LoginPrompt, PromptMethod } from '../../protocol/login-prompt.ts';
import { Icon } from '../../theme/icon.tsx';
import { CARD_METHOD } from '../authenticators/card/card.ts';
import type { SafeHtml } from '../userinfo/service.ts';
import { Alert, Message, type Page } from './layout.tsx';
import { UseAgent, UseAmbient } from './login-buttons.tsx';
import {
  isTyped,
  Remember,
  type RememberBox,
  TypedForm,
  type TypedFormProps,
} from './login-forms.tsx';

interface Props extends Pick<TypedFormProps, 'prompt' | 'earlier'> {
  /** Good news about the last attempt. */
  notice: string | undefined;
  remember: RememberBox | undefined;
  /** From the user information service: in general, and about the last attempt. */
  userMessage: SafeHtml | undefined;
  failure: SafeHtml | undefined;
  cancelUrl: string | undefined;
  guestUrl: string | undefined;
}

const REASONS = {
  account: 'To change your account, log in afresh with the strongest factor that you have.',
  reauthenticate: 'This site asks you to show that you are still the one at this browser.',
  presence: 'This site stays open only while your card is in the reader.',
};

/** Methods that the site needs are open, satisfied ones are fixed, and the rest open on request. */
export function loginPage(props: Props): Page {
  const { prompt, earlier, notice, remember, userMessage, failure, cancelUrl, guestUrl } = props;
  const { site, account, message, reason } = prompt;
  const methods = merged(prompt.methods);
  const those = (state: PromptMethod['state']): PromptMethod[] =>
    methods.filter((method) => method.state === state);
  const needed = those('needed');
  const agentNeeded = needed.filter(({ agent }) => agent && !agent.silent);
  const typedNeeded = needed.filter(isTyped);
  const ambientNeeded = needed.filter(({ ambient }) => ambient);
  const untyped = [...agentNeeded, ...ambientNeeded];
  const agentIsEnough = prompt.routes.some((route) =>
    route.every((id) => untyped.some((method) => method.id === id)),
  );
  const optional = reason === 'account' || reason === 'reauthenticate' ? [] : those('optional');
  const typedOptional = optional.filter(isTyped);
  const form = { prompt, earlier };
  const notEnough = `This ${site ? 'site' : 'login'} needs something else, but other sites may accept this.`;
  // After a typed attempt, the focus goes back to where the user was typing.
  const focusFirst = !earlier || typedNeeded.length + typedOptional.length === 0;
  const cardAlone = !site && !reason && needed.map(({ id }) => id).join() === CARD_METHOD;

  // The box stands above whichever button it affects first.
  const box = remember && !reason && typedNeeded.some(({ secondary }) => secondary) && (
    <Remember {...remember} />
  );
  const boxOnTop = agentNeeded.some(({ secondary }) => secondary);

  const title = titleOf(prompt, cardAlone);
  const content = (
    <>
      <div>
        <h1>{title}</h1>
        {site && <p class="quiet">{new URL(site.origin).host}</p>}
      </div>
      {failure ? <Message content={failure} error /> : <Alert text={message} />}
      {!failure && <Message content={userMessage} />}
      {notice && (
        <p class="note" role="status">
          {notice}
        </p>
      )}
      {reason && <p>{REASONS[reason]}</p>}
      {cardAlone && <p>Put your card in its reader. The Tapgate app will ask for its PIN.</p>}
      {account && <Account login={account} done={reason === 'account' ? [] : those('done')} />}
      {!reason && needed.some((method) => method.proved) && (
        <p class="note warning">
          What you used was accepted, but it is not strong enough for this site.
        </p>
      )}
      {boxOnTop && box}
      {agentNeeded.map((method, index) => (
        <UseAgent
          {...form}
          method={method}
          primary={index === 0}
          focus={focusFirst && index === 0}
        />
      ))}
      {ambientNeeded.map((method) => (
        <UseAmbient
          method={method}
          primary={method === untyped[0]}
          focus={focusFirst && method === untyped[0]}
        />
      ))}
      {untyped.length > 0 && typedNeeded.length > 0 && (
        <p class="divider quiet">{agentIsEnough || boxOnTop ? 'or' : 'and'}</p>
      )}
      {typedNeeded.length > 0 && (
        <TypedForm {...form} open={typedNeeded} closed={typedOptional} first={!untyped.length}>
          {!boxOnTop && box}
        </TypedForm>
      )}
      {needed
        .filter(({ agent }) => agent?.silent)
        .map((method) => (
          <UseAgent {...form} method={method} primary={false} />
        ))}
      {typedNeeded.length === 0 && typedOptional.length > 0 && (
        <details open={Boolean(earlier)}>
          <summary>{typedOptional.map((method) => method.label).join(', ')} (optional)</summary>
          <div class="stack">
            <p class="quiet">{notEnough}</p>
            <TypedForm {...form} open={typedOptional} closed={[]} first={false} />
          </div>
        </details>
      )}
      {optional
        .filter((method) => (method.agent && !method.secondary) || method.ambient)
        .map((method) => (
          <details>
            <summary>{method.label} (optional)</summary>
            <div class="stack">
              <p class="quiet">{notEnough}</p>
              {method.ambient ? (
                <UseAmbient method={method} primary={false} />
              ) : (
                <UseAgent {...form} method={method} primary={false} />
              )}
            </div>
          </details>
        ))}
      {guestUrl && (
        <p class="quiet">
          Not a member? <a href={guestUrl}>Make a guest account, or reset its password</a>
        </p>
      )}
      {cancelUrl && (
        <p class="quiet">
          <a href={cancelUrl}>Cancel, and go back</a>
        </p>
      )}
    </>
  );
  return { title, content, agent: methods.some((method) => method.agent) };
}

/** A user sees one password field, however many places might know the password. */
function merged(methods: PromptMethod[]): PromptMethod[] {
  const byFields = new Map<string, PromptMethod[]>();
  for (const method of methods) {
    const names = method.fields.filter(({ onRequest }) => !onRequest).map(({ name }) => name);
    const key = names.length > 0 ? names.join() : `method ${method.id}`;
    byFields.set(key, [...(byFields.get(key) ?? []), method]);
  }
  return [...byFields.values()].flatMap((group) => {
    const inState = (state: PromptMethod['state']): PromptMethod[] =>
      group.filter((method) => method.state === state);
    const alike = [inState('needed'), inState('done'), group].find((some) => some.length > 0) ?? [];
    const all = {
      choices: alike.flatMap(({ choices }) => choices),
      help: alike.flatMap(({ help }) => help),
    };
    return alike.slice(0, 1).map((first) => ({ ...first, ...all }));
  });
}

function titleOf({ site, account, reason }: LoginPrompt, cardAlone: boolean): string {
  if (cardAlone) return account ? 'Now use your card' : 'Log in with your card';
  if (!account) return `Log in${site ? ` to ${site.name}` : ''}`;
  return reason === 'account' || reason === 'reauthenticate'
    ? 'Confirm that it is you'
    : `${site?.name ?? 'This login'} needs more`;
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
