import { NewPassword, SecretField } from './fields.tsx';
import { ALERT_ID, Alert, Csrf, Outcome, type Page } from './layout.tsx';

interface Props {
  query: string;
  csrf: string;
  email?: string;
  sent?: boolean;
  error?: string;
}

export function guestPage({ query, csrf, email, sent, error }: Props): Page {
  const title = 'Guest account';
  const content = (
    <form class="stack" method="post" action={`/guest${query}`}>
      <h1>{title}</h1>
      <Alert text={error} />
      <p>
        {sent
          ? 'Enter the code from the mail that has been sent to you, and choose a password.'
          : 'To make a guest account, or reset its password, have a code sent to you.'}
      </p>
      <Csrf token={csrf} />
      <div class="field">
        <label for="email">E-mail address</label>
        <input
          id="email"
          name="email"
          type="email"
          value={email}
          autocomplete="username"
          required
          readOnly={sent}
          autofocus={!sent}
          aria-describedby={error && !sent ? ALERT_ID : undefined}
        />
      </div>
      {sent && (
        <>
          <SecretField
            field={{ name: 'passcode', label: 'Code', kind: 'code' }}
            focus
            failed={Boolean(error)}
          />
          <NewPassword />
        </>
      )}
      <button type="submit">{sent ? 'Set password' : 'Send me a code'}</button>
      <a class="button secondary" href={`/login${query}`}>
        Cancel
      </a>
      {sent && (
        <p class="quiet">
          No mail, or the wrong address? <a href={`/guest${query}`}>Start again</a>
        </p>
      )}
    </form>
  );
  return { title, content };
}

export function guestDonePage(login: string, query: string): Page {
  const title = 'Your guest account is ready';
  const content = (
    <>
      <Outcome icon="check" title={title} />
      <p>Your user name is {login}.</p>
      <a class="button" href={`/login${query}`}>
        Log in
      </a>
    </>
  );
  return { title, content };
}
