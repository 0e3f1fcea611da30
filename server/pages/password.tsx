import { BackToAccount } from './back-to-account.tsx';
import { NewPassword } from './fields.tsx';
import { Alert, Csrf, Outcome, type Page } from './layout.tsx';

export function passwordPage(account: string, csrf: string, error?: string): Page {
  const title = 'Change your password';
  const content = (
    <form class="stack" method="post" action="/account/password">
      <h1>{title}</h1>
      <Alert text={error} />
      <p>This logs you out everywhere, and forgets your remembered devices.</p>
      <Csrf token={csrf} />
      <input value={account} autocomplete="username" readOnly hidden />
      <NewPassword focus failed={Boolean(error)} />
      <NewPassword name="again" />
      <button type="submit">Change password</button>
      <BackToAccount />
    </form>
  );
  return { title, content };
}

export function passwordChangedPage(): Page {
  const title = 'Your password is changed';
  const content = (
    <>
      <Outcome icon="check" title={title} />
      <p>You are logged out everywhere, and no device is remembered.</p>
      <a class="button" href="/login">
        Log in again
      </a>
    </>
  );
  return { title, content };
}
