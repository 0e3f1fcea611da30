import type { News } from '../login/next-step.ts';
import { Csrf, Message, type Page } from './layout.tsx';
import { ago, inWords } from './times.ts';

const MAX_LOGINS = 10;

interface Props extends News {
  action: string;
  csrf: string;
  passwordUrl: string;
  now: number;
}

/** Stands between a login and its site, only when there is something to say. */
export function newsPage({
  message,
  logins,
  passwordExpiresAt,
  passwordUrl,
  action,
  csrf,
  now,
}: Props): Page {
  const title = 'Before you go on';
  const content = (
    <form class="stack" method="post" action={action}>
      <h1>{title}</h1>
      <Message content={message} />
      {passwordExpiresAt !== undefined && (
        <p class="note warning">
          Your password{' '}
          {passwordExpiresAt > now
            ? `expires in ${inWords(passwordExpiresAt - now)}`
            : 'is due to be changed'}
          . <a href={passwordUrl}>Change it now</a>
        </p>
      )}
      {logins.length > 0 && (
        <section class="field">
          <h2>Was this you?</h2>
          <p class="quiet">
            Your account was used from these places. If you do not know one,{' '}
            <a href={passwordUrl}>change your password</a>.
          </p>
          <ul class="rows">
            {logins.slice(0, MAX_LOGINS).map(({ address, host, at }) => (
              <li>
                <div>
                  <p>{host ? `${host} (${address})` : address}</p>
                  {at !== undefined && <p class="quiet">{ago(at, now)}</p>}
                </div>
              </li>
            ))}
          </ul>
        </section>
      )}
      <Csrf token={csrf} />
      <button type="submit">Continue</button>
    </form>
  );
  return { title, content };
}
