import type { VNode } from 'preact';
import type { NodeReport, Page } from '../../core/admin-api.js';
import type { EmergencyView } from '../../core/admin-views.js';
import { MINUTE } from '../../core/clock.js';
import { Card, Notice, When } from '../common/components.js';
import { useLoaded } from './loading.js';
import { Badge, Pending } from './parts.js';

/** A node reports each minute. */
const SILENT_AFTER = 3 * MINUTE;

export function Emergencies(): VNode {
  const { value } = useLoaded<Page<EmergencyView>>('/emergencies', {}, MINUTE / 2);
  return (
    <div class="stack">
      {value?.items.map(({ application, until, reason }) => (
        <Notice key={application}>
          <strong>Emergency:</strong> a password alone opens <bdi>{application ?? 'every application'}</bdi> until{' '}
          {until && <When time={until} />}. Reason: <bdi>{reason}</bdi>
        </Notice>
      ))}
    </div>
  );
}

export function Health(): VNode {
  const nodes = useLoaded<Page<NodeReport>>('/nodes', {}, MINUTE);
  const reports = nodes.value?.items ?? [];
  // The node that answered comes first, and its clock is a better judge than this browser's.
  const now = Date.parse(reports[0]?.seen ?? '');
  return (
    <Card title="Health">
      <Pending of={nodes} />
      <ul class="list">
        {reports.map((node) => (
          <NodeHealth key={node.name} node={node} isSilent={now - Date.parse(node.seen) >= SILENT_AFTER} />
        ))}
      </ul>
    </Card>
  );
}

function NodeHealth({ node, isSilent }: { node: NodeReport; isSilent: boolean }): VNode {
  return (
    <li>
      <div class="row">
        <p>
          <strong>{node.name}</strong> <span class="soft">version {node.version}</span>
        </p>
        <Badge is={isSilent ? ['Silent', 'warn'] : node.ready ? ['Ready', 'good'] : ['Not ready', 'bad']} />
      </div>
      {isSilent ? (
        <p class="soft">
          Last heard from <When time={node.seen} />.
        </p>
      ) : (
        Object.entries(node.parts).map(([part, state]) => (
          <p key={part} class="soft">
            {part}: <span class={state === 'ok' ? 'good' : 'bad'}>{state === 'ok' ? 'answers' : state}</span>
          </p>
        ))
      )}
    </li>
  );
}
