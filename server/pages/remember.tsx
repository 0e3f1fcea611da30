import { Icon } from '../../theme/icon.tsx';
import { AgentForm } from './agent-form.tsx';
import { Csrf, type Page } from './layout.tsx';
import { inWords } from './times.ts';

interface Props {
  lifetime: number;
  browserCookie: boolean;
  query: string;
  csrf: string;
}

/** With an agent running, it passes by itself, unless enrolments go by link. */
export function rememberPage({ lifetime, browserCookie, query, csrf }: Props): Page {
  const title = 'Remember this device';
  const content = (
    <>
      <h1>{title}</h1>
      <p>
        For {inWords(lifetime)}, some sites will need only your password here. Do this only on a
        computer that is yours alone.
      </p>
      <AgentForm
        action={`/login/agent${query}`}
        csrf={csrf}
        errand="remember"
        auto="always"
        primary
      >
        <Icon name="computer" /> Remember with Tapgate
      </AgentForm>
      {browserCookie && (
        <form method="post" action={`/login/remember${query}`}>
          <Csrf token={csrf} />
          <button type="submit" class="secondary">
            Remember in this browser
          </button>
        </form>
      )}
      <a class="button secondary" href={`/login${query}`}>
        Continue without
      </a>
    </>
  );
  return { title, content, agent: true };
}
