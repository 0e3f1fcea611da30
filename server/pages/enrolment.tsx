import type { VNode } from 'preact';
import { encode } from 'uqr';
import type { AppDraft } from '../account/app-enrolment.ts';
import { BackToAccount } from './back-to-account.tsx';
import { SecretField } from './fields.tsx';
import { Alert, Csrf, type Page } from './layout.tsx';

export function addAppPage(draft: AppDraft, csrf: string, failed?: { label: string }): Page {
  const title = 'Add an authenticator app';
  const content = (
    <form class="stack" method="post" action="/account/app">
      <h1>{title}</h1>
      <Alert text={failed && 'That code is wrong. Check the clock of your phone, and try again.'} />
      <p>Scan this with the app, or type the key below into it.</p>
      <QrCode text={draft.otpauth} />
      <p class="secret">{draft.secret.replace(/.{4}(?!$)/g, '$& ')}</p>
      <Csrf token={csrf} />
      <input type="hidden" name="draft" value={draft.sealed} />
      <SecretField
        field={{ name: 'passcode', label: 'The code that the app shows', kind: 'code' }}
        focus={Boolean(failed)}
        failed={Boolean(failed)}
      />
      <div class="field">
        <label for="label">A name for it (optional)</label>
        <input id="label" name="label" value={failed?.label} maxLength={40} autocomplete="off" />
      </div>
      <button type="submit">Add app</button>
      <BackToAccount />
    </form>
  );
  return { title, content };
}

/** Dark on light in either colour scheme, since some scanners read nothing else. */
function QrCode({ text }: { text: string }): VNode {
  const { data, size } = encode(text, { ecc: 'M', border: 4 });
  const squares = data.flatMap((row, y) =>
    row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : '')),
  );
  return (
    <svg class="qr" viewBox={`0 0 ${size} ${size}`} role="img" aria-label="QR code of the key">
      <path d={squares.join('')} />
    </svg>
  );
}

export function printedListPage(account: string, codes: string[]): Page {
  const title = `One-time codes for ${account}`;
  const content = (
    <>
      <h1>{title}</h1>
      <p>
        Print this page now: it is not shown again. Each code works once, in any order. Any earlier
        list no longer works.
      </p>
      <ul class="codes secret">
        {codes.map((code) => (
          <li>{code}</li>
        ))}
      </ul>
      <BackToAccount text="Back to your account" />
    </>
  );
  return { title, content };
}
