import { Fragment, type VNode } from 'preact';
import type { Details } from '../../core/device-protocol.js';

/** Nothing is formatted, shortened or left out, since these very words are signed. */
export function DetailList({ details }: { details: Details }): VNode {
  return (
    <dl class="signed">
      {Object.entries(details).map(([name, value]) => (
        <Fragment key={name}>
          <dt dir="auto">{name}</dt>
          <dd dir="auto">{String(value)}</dd>
        </Fragment>
      ))}
    </dl>
  );
}
