import type { VNode } from 'preact';
import type { Field } from '../../protocol/login-prompt.ts';
import { PASSWORD_LENGTH } from '../authenticators/password/hashing.ts';
import { ALERT_ID } from './layout.tsx';

export function SecretField({
  field,
  focus,
  failed,
}: {
  field: Field;
  focus: boolean;
  failed?: boolean | undefined;
}): VNode {
  const common = {
    id: field.name,
    name: field.name,
    autofocus: focus,
    'aria-describedby': focus && failed ? ALERT_ID : undefined,
  };
  return (
    <div class="field">
      <label for={field.name}>{field.label}</label>
      {field.kind === 'password' ? (
        <input {...common} type="password" autocomplete="current-password" />
      ) : (
        <input {...common} type="text" inputMode="numeric" autocomplete="one-time-code" />
      )}
    </div>
  );
}

export function NewPassword({
  name = 'password',
  focus,
  failed,
}: {
  name?: 'password' | 'again';
  focus?: boolean;
  failed?: boolean;
}): VNode {
  const isFirst = name === 'password';
  return (
    <div class="field">
      <label for={name}>{isFirst ? 'New password' : 'The same again'}</label>
      <input
        id={name}
        name={name}
        type="password"
        autocomplete="new-password"
        minLength={PASSWORD_LENGTH.min}
        required
        autofocus={focus}
        aria-describedby={isFirst ? `${failed ? ALERT_ID : ''} rule`.trim() : undefined}
      />
      {isFirst && (
        <p id="rule" class="quiet">
          At least {PASSWORD_LENGTH.min} characters.
        </p>
      )}
    </div>
  );
}
