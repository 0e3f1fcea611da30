import type { ServerResponse } from 'node:http';
import type { VNode } from 'preact';
import { renderToString } from 'preact-render-to-string';

/** A page of the demo's own, in the look of the login server at `login`. */
export function sendPage(
  response: ServerResponse,
  login: string,
  title: string,
  content: VNode,
): void {
  const page = (
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>{title}</title>
        <link rel="icon" href={`${login}/assets/logo.svg`} />
        <link rel="stylesheet" href={`${login}/assets/pages.css`} />
      </head>
      <body>
        <header>
          <img src={`${login}/assets/logo.svg`} alt="" height="28" />
          Sample site
        </header>
        <main class="stack">{content}</main>
      </body>
    </html>
  );
  response.setHeader('content-type', 'text/html; charset=utf-8');
  response.end(`<!doctype html>${renderToString(page)}`);
}
