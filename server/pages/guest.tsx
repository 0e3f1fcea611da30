import { PASSWORD_LENGTH } from '../authenticators/password/hashing.ts';
import { Alert, Csrf, type Page } from './layout.tsx';
import { SecretField } from './login-forms.tsx';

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
        />
      </div>
      {sent && (
        <>
          <SecretField field={{ name: 'passcode', label: 'Code', kind: 'code' }} focus />
          <div class="field">
            <label for="password">New password</label>
            <input
              id="password"
              name="password"
              type="password"
              autocomplete="new-password"
              minLength={PASSWORD_LENGTH.min}
              required
            />
          </div>
        </>
      )}
      <button type="submit">{sent ? 'Set password' : 'Send me a code'}</button>
      <a class="button secondary" href={`/login${query}`}>
        Cancel
      </a>
    </form>
  );
  return { title, content };
}

export function guestDonePage(login: string, query: string): Page {
  const title = 'Your guest account is ready';
  const content = (
    <>
      <h1>{title}</h1>
      <p>Your user name is {login}.</p>
      <a class="button" href={`/login${query}`}>
        Log in
      </a>
    </>
  );
  return { title, content };
}
