import type { ComponentChildren, VNode } from 'preact';
import type { Choice, LoginPrompt, PromptMethod } from '../../protocol/login-prompt.ts';
import { SecretField } from './fields.tsx';
import { Csrf } from './layout.tsx';
import { inWords } from './times.ts';

const FORM_ID = 'typed';

export const isTyped = (method: PromptMethod): boolean => method.fields.length > 0;

export interface RememberBox {
  lifetime: number;
  ticked: boolean;
}

export interface TypedFormProps {
  prompt: LoginPrompt;
  /** What was posted last. Its name and its choice of token are shown again; no secret ever is. */
  earlier: Readonly<Record<string, string>> | undefined;
  open: PromptMethod[];
  closed: PromptMethod[];
  /** Nothing comes before it on the page, so it takes the focus. */
  first: boolean;
  children?: ComponentChildren;
}

export function TypedForm({
  prompt,
  earlier,
  open,
  closed,
  first,
  children,
}: TypedFormProps): VNode {
  const asksName = !prompt.account;
  const typedName = earlier?.login;
  const focusName = first && asksName && !typedName;
  const focus = !focusName && (first || Boolean(earlier));
  const picked = earlier?.send ?? earlier?.token;
  const sendable = [...open, ...closed].flatMap(({ choices }) =>
    choices.filter(({ sent }) => sent),
  );
  // Until a code has been asked for there is none to type, so the button that sends it leads.
  const usual = open[0]?.choices[0];
  const toSend = first && !picked && usual?.sent ? usual.id : undefined;
  return (
    <form class="stack" id={FORM_ID} method="post" action={prompt.actions.form}>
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
      {open.map((method, index) => (
        <Fields
          method={method}
          picked={picked}
          focus={focus && index === 0}
          failed={Boolean(prompt.message)}
        />
      ))}
      {asksName && open.some(({ secondary }) => secondary) && (
        <p class="quiet">No code to type? Leave it empty, and you will be offered other ways.</p>
      )}
      {closed.map((method) => (
        <details>
          <summary>{method.label} (optional)</summary>
          <div class="stack">
            <Fields method={method} picked={picked} focus={false} />
          </div>
        </details>
      ))}
      {children}
      {/* Enter presses a form's first button, so this one comes before those that send. */}
      <button type="submit" class={first && !toSend ? undefined : 'secondary'}>
        {asksName ? 'Log in' : 'Continue'}
      </button>
      {sendable.map(({ id, label }) => (
        <button
          type="submit"
          class={id === toSend ? undefined : 'secondary'}
          name="send"
          value={id}
        >
          {id === earlier?.send ? 'Send another code' : `Send me a code: ${label}`}
        </button>
      ))}
      {prompt.message &&
        !asksName &&
        open
          .flatMap(({ fields }) => fields)
          .map(
            (field) =>
              field.onRequest && (
                <details>
                  <summary>{field.onRequest}</summary>
                  <div class="stack">
                    <p class="quiet">Enter a new code above, and the one after it here.</p>
                    <SecretField field={field} focus={false} />
                  </div>
                </details>
              ),
          )}
    </form>
  );
}

function Fields({
  method,
  picked,
  focus,
  failed,
}: {
  method: PromptMethod;
  picked: string | undefined;
  focus: boolean;
  failed?: boolean;
}): VNode {
  return (
    <>
      <Choices choices={method.choices} picked={picked} />
      {!picked && method.choices[0]?.sent && (
        <p class="quiet">A code is sent only when you ask for it, below.</p>
      )}
      {method.fields
        .filter(({ onRequest }) => !onRequest)
        .map((field, index) => (
          <SecretField field={field} focus={focus && index === 0} failed={failed} />
        ))}
      <Help method={method} />
    </>
  );
}

function Choices({
  choices,
  picked,
}: {
  choices: Choice[];
  picked: string | undefined;
}): VNode | null {
  const chosen = choices.find(({ id }) => id === picked) ?? choices[0];
  if (!chosen) return null;
  if (choices.length === 1) {
    return (
      <p class="quiet">
        <input type="hidden" name="token" value={chosen.id} />
        Type a code from: {chosen.label}
      </p>
    );
  }
  return (
    <fieldset>
      <legend>Type a code from</legend>
      {choices.map(({ id, label }) => (
        <label class="option">
          <input type="radio" name="token" value={id} checked={id === chosen.id} /> {label}
        </label>
      ))}
    </fieldset>
  );
}

export function Help({ method }: { method: PromptMethod }): VNode {
  const distinct = new Map(method.help.map((one) => [`${one.text} ${one.link}`, one]));
  return (
    <>
      {[...distinct.values()].map(({ text, link }) => (
        <p class="quiet">
          {text} {link && <a href={link}>{text ? 'More' : `Help with: ${method.label}`}</a>}
        </p>
      ))}
    </>
  );
}

export function Remember({ lifetime, ticked }: RememberBox): VNode {
  return (
    <label class="option">
      <input type="checkbox" id="remember" name="remember" form={FORM_ID} checked={ticked} />
      Remember this device for {inWords(lifetime)}
    </label>
  );
}
