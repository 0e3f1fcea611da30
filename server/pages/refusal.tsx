import type { VNode } from 'preact';
import type { Requirement } from '../../protocol/requirement.ts';
import type { Destination } from '../login/request.ts';
import type { Site } from '../policy/site.ts';
import type { Refusal, RefusalCode } from '../refusal.ts';
import type { SafeHtml } from '../userinfo/service.ts';
import { Message, Outcome, type Page } from './layout.tsx';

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
  /** The user came only to try a card, and this is what has none. */
  noCard?: keyof typeof NO_CARD | undefined;
}

interface Way {
  text: string;
  href: string;
  target?: '_blank';
}

const NO_CARD = {
  server: {
    title: 'This server does not take cards',
    message:
      'Your card was not tried, and nothing is wrong with it. If it should work here, check the ' +
      'server’s address with your help desk.',
  },
  account: {
    title: 'Your account has no card yet',
    message: 'This server takes cards, but none is tied to your account. Ask your help desk.',
  },
};

const ACCOUNT: Way = { text: 'Go to your account', href: '/account' };

const WAYS: Partial<Record<RefusalCode, Way>> = {
  'not-fresh': ACCOUNT,
  'not-changed': ACCOUNT,
  'other-user': { text: 'Log out', href: '/logout' },
};

export function refusalPage(refusal: Refusal, details: RefusalDetails): Page {
  const { account, needs, html, noCard } = details;
  const { title, message } = noCard ? NO_CARD[noCard] : refusal;
  const content = (
    <>
      <Outcome icon="alert" bad title={title} />
      {html ? <Message content={html} /> : <p>{message}</p>}
      {needs && !noCard && <Needs {...needs} />}
      {waysOn(refusal, details).map(({ text, ...link }, index) => (
        <a class={index === 0 ? 'button' : 'button secondary'} {...link}>
          {text}
        </a>
      ))}
      {account && (
        <p class="quiet">
          You are logged in as {account}. <a href="/logout">Log out</a>
        </p>
      )}
    </>
  );
  return { title, content };
}

/** The likeliest first. No refusal is a dead end. */
function waysOn({ code }: Refusal, { account, needs, back, site, again }: RefusalDetails): Way[] {
  const cancelUrl = site?.extras.cancelUrl;
  const ways = [
    back && wayBack(code, back),
    WAYS[code],
    again && { text: 'Log in again', href: again },
    // What is lacking may be something that the user can add.
    needs && account && ACCOUNT,
    cancelUrl && { text: `Back to ${site.name}`, href: cancelUrl },
  ].flatMap((way) => way || []);
  if (ways.length > 0) return ways;
  return account ? [ACCOUNT] : [{ text: 'Go to the login page', href: '/' }];
}

/** This tab's history still holds a form that was not sent. */
function wayBack(code: RefusalCode, { site, url }: Destination): Way {
  return code === 'form-not-sent'
    ? { text: `Open ${site.name} in a new tab`, href: url, target: '_blank' }
    : { text: `Go to ${site.name}`, href: url };
}

function Needs({ factors, loa }: NonNullable<RefusalDetails['needs']>): VNode {
  return (
    <section class="field">
      <h2>For your help desk</h2>
      <dl class="facts">
        <dt>Factors needed</dt>
        <dd>{factors.map((all) => all.join(' + ')).join(', or ') || 'Any'}</dd>
        <dt>Level needed</dt>
        <dd>{loa || 'Any'}</dd>
      </dl>
    </section>
  );
}
