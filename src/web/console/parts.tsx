import type { ComponentChildren, ComponentProps, VNode } from 'preact';
import { explain } from '../common/api.js';
import { Button, Notice } from '../common/components.js';
import type { List, Loaded } from './loading.js';
import { path, withQuery } from './route.js';
import { useSession } from './session.js';
import type { Tone } from './words.js';

export function Badge({ is: [text, tone] }: { is: [string, Tone] }): VNode {
  return <span class={`badge ${tone}`}>{text}</span>;
}

/** Our own explanations mark commands and keys with backticks. This is not for text that a user had a hand in. */
export function Prose({ text }: { text: string }): VNode {
  return <>{text.split('`').map((part, index) => (index % 2 ? <code key={part}>{part}</code> : part))}</>;
}

export function UserLink({ name, realm }: { name: string; realm?: string | null }): VNode {
  const hasSeveral = useSession().caller.realms.length > 1;
  return (
    <a href={withQuery(path`#/users/${name}`, { realm: (hasSeveral && realm) || undefined })}>
      <bdi>{name}</bdi>
    </a>
  );
}

/** Stands in for what has not been loaded, and says if a renewal failed. */
export function Pending({ of: { value, error } }: { of: Loaded<unknown> }): VNode | null {
  if (error) return <Notice>{explain(error)}</Notice>;
  return value ? null : <p class="soft">Loading…</p>;
}

export type SelectProps = ComponentProps<'select'> & { label: string; choices: Record<string, string> };

export function Select({ label, choices, ...select }: SelectProps): VNode {
  return (
    <label>
      {label}
      <select {...select}>
        {Object.entries(choices).map(([value, text]) => (
          <option key={value} value={value}>
            {text}
          </option>
        ))}
      </select>
    </label>
  );
}

interface TableProps<Item> {
  label: string;
  items: Item[];
  keyOf(item: Item): string | number;
  columns: Record<string, (item: Item) => ComponentChildren>;
}

/** On a narrow screen each row becomes a block, in which the cells carry their own headings. */
export function Table<Item>({ label, items, keyOf, columns }: TableProps<Item>): VNode | null {
  if (items.length === 0) return null;
  return (
    <table aria-label={label}>
      <thead>
        <tr>
          {Object.keys(columns).map((heading) => (
            <th key={heading} scope="col">
              {heading}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {items.map((item) => (
          <tr key={keyOf(item)}>
            {Object.entries(columns).map(([heading, cell]) => (
              <td key={heading} data-heading={heading}>
                {cell(item)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export function ListEnd<Item>({ list, ifEmpty }: { list: List<Item>; ifEmpty: string }): VNode {
  const { items, isLoading, error, next_cursor } = list;
  const status = isLoading ? 'Searching…' : items.length > 0 ? `${items.length} shown.` : !error && ifEmpty;
  return (
    <>
      <Notice>{error}</Notice>
      <div class="row">
        <p class="soft" aria-live="polite">
          {status}
        </p>
        {next_cursor && <Button onClick={list.showMore}>Show more</Button>}
      </div>
    </>
  );
}
