import type { ComponentChildren, VNode } from 'preact';
import { renderToString } from 'preact-render-to-string';

export interface Page {
  title: string;
  content: ComponentChildren;
  /** Load the script that talks to the agent. */
  agent?: boolean;
  wide?: boolean;
}

/** Preact escapes all text and attributes, so nothing that a user wrote can become markup. */
export function renderPage(serverName: string, { title, content, agent, wide }: Page): string {
  const html = (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{`${title} · ${serverName}`}</title>
        <link rel="icon" href="/assets/logo.svg" />
        <link rel="stylesheet" href="/assets/pages.css" />
        {agent && <script src="/assets/agent.js" defer />}
      </head>
      <body class={wide ? 'wide' : undefined}>
        <header>
          <img src="/assets/logo.svg" alt="" width="28" height="28" />
          {serverName}
        </header>
        <main class="stack">{content}</main>
      </body>
    </html>
  );
  return `<!doctype html>${renderToString(html)}`;
}

export function Csrf({ token }: { token: string }): VNode {
  return <input type="hidden" name="csrf" value={token} />;
}

export function Alert({ text }: { text: string | undefined }): VNode | null {
  return text ? (
    <p class="note error" role="alert">
      {text}
    </p>
  ) : null;
}
