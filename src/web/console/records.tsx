import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Page } from '../../core/admin-api.js';
import type { ExplainedRecord } from '../../core/admin-views.js';
import { SECOND } from '../../core/clock.js';
import { explain } from '../common/api.js';
import { gather, type List, repeat, useList } from './loading.js';
import { Badge, Prose, UserLink } from './parts.js';
import { type Query, withQuery } from './route.js';
import { factorName, RESULTS } from './words.js';

const POLL_EVERY = 2 * SECOND;
/** Each poll reaches back this far into the last, since on PostgreSQL a record can be committed after a later one. */
const OVERLAP = 10 * SECOND;
const MAX_NEW = 200;
const MAX_KEPT = 1000;

/** Newest first. While `isLive`, new records join at the top. */
export function useLog(query: Query, isLive: boolean, pageSize?: number): List<ExplainedRecord> {
  const list = useList<ExplainedRecord>('/log', query, pageSize);
  const [pollError, setPollError] = useState<string>();
  const address = withQuery('/log', query);
  const readAt = useRef(0);
  useEffect(() => {
    readAt.current = Date.now();
  }, [address]);

  const isPolling = isLive && !list.isLoading && !list.error;
  useEffect(() => {
    if (!isPolling) return;
    const stop = new AbortController();
    const poll = async (): Promise<void> => {
      const started = Date.now();
      // A duration, so that this browser's clock need not agree with the server's.
      const since = `${Math.ceil((Math.max(0, started - readAt.current) + OVERLAP) / SECOND)}s`;
      try {
        const fresh = await gather<ExplainedRecord>('/log', { ...query, since }, MAX_NEW, stop.signal);
        list.update((known) => merge(known, fresh));
        readAt.current = started;
        setPollError(undefined);
      } catch (error) {
        if (!stop.signal.aborted) setPollError(explain(error));
      }
    };
    void repeat(poll, POLL_EVERY, stop.signal);
    return () => stop.abort();
  }, [address, isPolling]);

  // A tab that is left open must not grow for ever.
  useEffect(() => {
    if (isPolling && list.items.length > MAX_KEPT) list.reload();
  });
  return { ...list, error: list.error ?? (isPolling ? pollError : undefined) };
}

/** When more is new than one poll takes, the old records go, so that the list never has a gap. */
function merge(known: Page<ExplainedRecord>, fresh: Page<ExplainedRecord>): Page<ExplainedRecord> {
  const ids = new Set(known.items.map(({ id }) => id));
  if (fresh.next_cursor && !fresh.items.some(({ id }) => ids.has(id))) return fresh;
  const floor = known.next_cursor ? (known.items.at(-1)?.id ?? 0) : 0;
  const added = fresh.items.filter(({ id }) => id > floor && !ids.has(id));
  return added.length === 0 ? known : { ...known, items: [...added, ...known.items].sort((a, b) => b.id - a.id) };
}

export function RecordList({ records, showsUser }: { records: ExplainedRecord[]; showsUser?: boolean }): VNode {
  return (
    <ul class={`list records ${showsUser ? 'with-user' : ''}`}>
      {records.map((record) => (
        <Entry key={record.id} record={record} showsUser={showsUser} />
      ))}
    </ul>
  );
}

function Entry({ record, showsUser }: { record: ExplainedRecord; showsUser?: boolean }): VNode {
  const { time, result, reason, user, realm, application, factor, station, source, actor, meaning, hint, fix } = record;
  const facts = [
    application,
    factor && factorName(factor),
    station !== actor && station && `from ${station}`,
    source && source !== station && `via ${source}`,
    actor && `by ${actor}`,
  ];
  return (
    <li>
      <time class="soft" dateTime={time}>
        {new Date(time).toLocaleString([], { dateStyle: 'medium', timeStyle: 'medium' })}
      </time>
      <Badge is={RESULTS[result] ?? [result, 'soft']} />
      {showsUser && <span>{user && <UserLink name={user} realm={realm} />}</span>}
      <div class="story">
        <p>
          <Prose text={meaning} />{' '}
          {hint && hint !== fix && (
            <bdi>
              <Prose text={hint} />
            </bdi>
          )}
        </p>
        {fix && result !== 'challenge' && (
          <p>
            <strong>Fix:</strong> <Prose text={fix} />
          </p>
        )}
        <p class="soft facts">
          <code>{reason}</code>
          {facts.filter(Boolean).map((fact) => (
            <bdi key={fact}>{fact}</bdi>
          ))}
        </p>
      </div>
    </li>
  );
}
