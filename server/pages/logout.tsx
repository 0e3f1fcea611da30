import { Csrf, Outcome, type Page } from './layout.tsx';

export function logoutPage(account: string, csrf: string, returnTo?: string): Page {
  const title = 'Log out?';
  const content = (
    <form class="stack" method="post" action="/logout">
      <h1>{title}</h1>
      <p>This ends your login as {account} at every site that you entered from this browser.</p>
      <Csrf token={csrf} />
      {returnTo && <input type="hidden" name="return" value={returnTo} />}
      <button type="submit">Log out</button>
      <a class="button secondary" href="/">
        Stay logged in
      </a>
    </form>
  );
  return { title, content };
}

export function loggedOutPage(): Page {
  const title = 'You are logged out';
  const content = (
    <>
      <Outcome icon="lock" title={title} />
      <p>If you used a card, take it with you.</p>
      <a class="button secondary" href="/login">
        Log in again
      </a>
    </>
  );
  return { title, content };
}
