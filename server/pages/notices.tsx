import type { Strength } from '../../protocol/proofs.ts';
import type { Requirement } from '../../protocol/requirement.ts';
import type { Destination } from '../login/request.ts';
import type { Site } from '../policy/site.ts';
import type { Refusal } from '../refusal.ts';
import type { SafeHtml } from '../userinfo/service.ts';
import { Csrf, Message, type Page } from './layout.tsx';

export interface RefusalDetails {
  account?: string | undefined;
  /** What the site asks for, for the user to pass on to the help desk. */
  needs?: Pick<Requirement, 'factors' | 'loa'> | undefined;
  back?: Destination | undefined;
  /** The site that the user was on the way to. */
  site?: Site | undefined;
  /** Where to start the login over. */
  again?: string | undefined;
  /** Takes the place of the refusal's own message. */
  html?: SafeHtml | undefined;
}

export function refusalPage(refusal: Refusal, details: RefusalDetails): Page {
  const { account, needs, back, site, again, html } = details;
  const factors = needs?.factors.map((all) => all.join(' + ')).join(', or ');
  const content = (
    <>
      <h1>{refusal.title}</h1>
      {html ? <Message content={html} /> : <p>{refusal.message}</p>}
      {needs && (
        <dl class="facts">
          <dt>Factors needed</dt>
          <dd>{factors || 'Any'}</dd>
          <dt>Level needed</dt>
          <dd>{needs.loa || 'Any'}</dd>
        </dl>
      )}
      {back && (
        <a class="button" href={back.url}>
          Go to {back.site.name}
        </a>
      )}
      {(refusal.code === 'not-fresh' || refusal.code === 'not-changed') && (
        <a class="button" href="/account">
          Go to your account
        </a>
      )}
      {again && (
        <a class="button" href={again}>
          Log in again
        </a>
      )}
      {site?.extras.cancelUrl && (
        <a class="button secondary" href={site.extras.cancelUrl}>
          Back to {site.name}
        </a>
      )}
      {account && (
        <p class="quiet">
          You are logged in as {account}. <a href="/logout">Log out</a>
        </p>
      )}
    </>
  );
  return { title: refusal.title, content };
}

/** The card login of a browser without JavaScript. */
export function openAgentPage(link: string, back: string): Page {
  const title = 'Continue in Tapgate';
  const content = (
    <>
      <h1>{title}</h1>
      <p>The Tapgate app takes it from here, then returns you to your default browser.</p>
      <a class="button" href={link}>
        Open Tapgate
      </a>
      <p class="quiet">
        The link works for two minutes. <a href={back}>Back to the login page</a>
      </p>
    </>
  );
  return { title, content };
}

export function homePage(account: string, methods: string[], held: Strength): Page {
  const title = 'You are logged in';
  const content = (
    <>
      <h1>{title}</h1>
      <dl class="facts">
        <dt>User</dt>
        <dd>{account}</dd>
        <dt>With</dt>
        <dd>{methods.join(', ')}</dd>
        <dt>Factors</dt>
        <dd>{held.factors.join(', ')}</dd>
        <dt>Assurance</dt>
        <dd>Level {held.loa}</dd>
      </dl>
      <a class="button secondary" href="/account">
        Your account
      </a>
      <a class="button secondary" href="/logout">
        Log out
      </a>
    </>
  );
  return { title, content };
}

export function logoutPage(account: string, csrf: string, returnTo?: string): Page {
  const title = 'Log out?';
  const content = (
    <form class="stack" method="post" action="/logout">
      <h1>{title}</h1>
      <p>This ends your login as {account} at every site that you entered from this browser.</p>
      <Csrf token={csrf} />
      {returnTo && <input type="hidden" name="return" value={returnTo} />}
      <button type="submit">Log out</button>
    </form>
  );
  return { title, content };
}

export function loggedOutPage(): Page {
  const title = 'You are logged out';
  const content = (
    <>
      <h1>{title}</h1>
      <p>If you used a card, take it with you.</p>
      <a class="button secondary" href="/login">
        Log in again
      </a>
    </>
  );
  return { title, content };
}
