import type { Page } from './layout.tsx';

/** What a browser without JavaScript gets in place of a word with the agent. */
export function openAgentPage(link: string, back: string): Page {
  const title = 'Continue in Tapgate';
  const content = (
    <>
      <h1>{title}</h1>
      <p>The Tapgate app takes it from here, then returns you to your default browser.</p>
      <a class="button" href={link} autofocus>
        Open Tapgate
      </a>
      <a class="button secondary" href={back}>
        Go back
      </a>
      <p class="quiet">
        The link works for two minutes. If nothing opens, ask your help desk to install Tapgate.
      </p>
    </>
  );
  return { title, content };
}
