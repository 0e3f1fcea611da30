import type { ComponentChildren, VNode } from 'preact';
import { Csrf } from './layout.tsx';

export function Section({
  title,
  rows,
  none = 'None.',
  children,
}: {
  title: string;
  rows: VNode[];
  none?: string;
  children?: ComponentChildren;
}): VNode {
  return (
    <section class="field">
      <h2>{title}</h2>
      {rows.length > 0 ? <ul class="rows">{rows}</ul> : <p class="quiet">{none}</p>}
      {children}
    </section>
  );
}

export interface RowAction {
  /** Without it, the action is not shown. */
  open: boolean;
  csrf: string;
  path: string;
  id: string;
  verb: string;
  /** It cannot be undone, so it takes a second click. */
  final?: boolean;
}

export function Row({
  name,
  action,
  bad,
  children,
}: {
  name: string;
  action?: RowAction | undefined;
  bad?: boolean;
  children: ComponentChildren;
}): VNode {
  return (
    <li>
      <div>
        <p class={bad ? 'bad' : undefined}>{name}</p>
        <p class="quiet">{children}</p>
      </div>
      {action?.open && <Action name={name} {...action} />}
    </li>
  );
}

function Action({ name, path, id, verb, final, csrf }: RowAction & { name: string }): VNode {
  const form = (
    <form method="post" action={`/account/${path}`}>
      <Csrf token={csrf} />
      <input type="hidden" name="id" value={id} />
      <button
        type="submit"
        class={final ? 'secondary bad' : 'secondary'}
        aria-label={`${verb}${final ? ' for good:' : ''} ${name}`}
      >
        {verb}
        {final && ' for good'}
      </button>
    </form>
  );
  return final ? (
    <details>
      <summary aria-label={`${verb} ${name}`}>{verb}</summary>
      {form}
    </details>
  ) : (
    form
  );
}
