import type { VNode } from 'preact';
import type { LoginPrompt, PromptMethod } from '../../protocol/login-prompt.ts';
import { Icon } from '../../theme/icon.tsx';
import { AgentForm } from './agent-form.tsx';
import { Help, isTyped } from './login-forms.tsx';

interface Offered {
  method: PromptMethod;
  primary: boolean;
  focus?: boolean;
}

export function UseAgent({
  prompt,
  method,
  primary,
  focus = false,
}: { prompt: LoginPrompt } & Offered): VNode {
  const { means, silent } = method.agent ?? {};
  const icon = method.secondary ? 'key' : 'card';
  return (
    <>
      <AgentForm
        action={prompt.actions.agent}
        csrf={prompt.csrf}
        errand={method.id}
        primary={primary}
        focus={focus}
        auto={silent ? 'quietly' : undefined}
      >
        <Icon name={silent ? 'computer' : icon} /> Use {means}
      </AgentForm>
      {!isTyped(method) && <Help method={method} />}
    </>
  );
}

export function UseAmbient({ method, primary, focus }: Offered): VNode {
  return (
    <>
      <a
        class={primary ? 'button' : 'button secondary'}
        href={method.ambient?.path}
        autofocus={focus}
      >
        <Icon name="computer" /> Use {method.ambient?.means}
      </a>
      <Help method={method} />
    </>
  );
}
