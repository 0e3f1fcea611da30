import type { ComponentChildren, VNode } from 'preact';
import { renderToString } from 'preact-render-to-string';
import { Icon, type IconName } from '../../theme/icon.tsx';
import type { SafeHtml } from '../userinfo/service.ts';
import type { Look } from './looks.ts';

export interface Page {
  title: string;
  content: ComponentChildren;
  /** Load the script that talks to the agent. */
  agent?: boolean;
  wide?: boolean;
}

/** Preact escapes all text and attributes, so nothing that a user wrote can become markup. */
export function renderPage(look: Look, { title, content, agent, wide }: Page): string {
  const html = (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{`${title} · ${look.name}`}</title>
        <link rel="icon" href={look.logo} />
        <link rel="stylesheet" href="/assets/pages.css" />
        {look.style && <link rel="stylesheet" href={look.style} />}
        {agent && <script src="/assets/agent.js" defer />}
      </head>
      <body class={wide ? 'wide' : undefined}>
        <header>
          <img src={look.logo} alt="" height="28" />
          {look.name}
        </header>
        <main class="stack">{content}</main>
        {look.links.length > 0 && (
          <footer>
            {look.links.map(({ text, url }) => (
              <a href={url}>{text}</a>
            ))}
          </footer>
        )}
      </body>
    </html>
  );
  return `<!doctype html>${renderToString(html)}`;
}

/** The heading of a page that tells how something ended. */
export function Outcome(props: {
  icon: IconName;
  title: string;
  bad?: boolean;
  children?: ComponentChildren;
}): VNode {
  return (
    <>
      <span class={props.bad ? 'badge bad' : 'badge'}>
        <Icon name={props.icon} />
      </span>
      <div>
        <h1>{props.title}</h1>
        {props.children && <p class="quiet">{props.children}</p>}
      </div>
    </>
  );
}

export function Csrf({ token }: { token: string }): VNode {
  return <input type="hidden" name="csrf" value={token} />;
}

/** An alert that is there as a page loads is seldom read out, so the focused field points to it. */
export const ALERT_ID = 'alert';

export function Alert({ text }: { text: string | undefined }): VNode | null {
  return text ? (
    <p id={ALERT_ID} class="note error" role="alert">
      {text}
    </p>
  ) : null;
}

/** The one place where markup from elsewhere enters a page. */
export function Message({
  content,
  error,
}: {
  content: SafeHtml | undefined;
  error?: boolean;
}): VNode | null {
  if (!content) return null;
  const kind = error
    ? { id: ALERT_ID, class: 'note error', role: 'alert' as const }
    : { class: 'note' };
  return <div {...kind} dangerouslySetInnerHTML={{ __html: content.html }} />;
}
