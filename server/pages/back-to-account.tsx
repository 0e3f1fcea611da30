import type { VNode } from 'preact';

export function BackToAccount({ text = 'Cancel' }: { text?: string }): VNode {
  return (
    <a class="button secondary" href="/account">
      {text}
    </a>
  );
}
