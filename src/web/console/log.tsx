import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Page, SettingView } from '../../core/admin-api.js';
import { DENIAL_REASONS, OUTAGE_REASONS } from '../../core/reasons.js';
import { Button, Card, Notice } from '../common/components.js';
import { useAction } from '../common/hooks.js';
import { download } from './api.js';
import { ChoiceFilter, RealmFilter, TextFilter } from './filters.js';
import { useLoaded } from './loading.js';
import { ListEnd } from './parts.js';
import { RecordList, useLog } from './records.js';
import type { Query } from './route.js';
import { choicesOf, RESULTS } from './words.js';

const FAILURES = Object.keys({ ...DENIAL_REASONS, ...OUTAGE_REASONS });
const PERIODS = {
  '': 'Any time',
  '1h': 'Last hour',
  '1d': 'Last 24 hours',
  '7d': 'Last 7 days',
  '30d': 'Last 30 days',
};

export function Log({ query }: { query: Query }): VNode {
  const { user, application, result, reason, since, realm } = query;
  const filter = { user, application, result, reason, since, realm };
  const [isLive, setLive] = useState(true);
  const list = useLog(filter, isLive);
  const applications = useLoaded<Page<SettingView>>('/applications').value?.items.map(({ name }) => name) ?? [];
  const exporting = useAction();
  // Someone who asks for older records is reading, and new ones would move the page under them.
  const showMore = (): void => {
    setLive(false);
    list.showMore();
  };
  return (
    <>
      <div class="filters beside-title">
        <label class="switch">
          <input type="checkbox" checked={isLive} onChange={({ currentTarget }) => setLive(currentTarget.checked)} />
          Live
        </label>
        <Button
          disabled={exporting.isBusy}
          onClick={() => exporting.run(() => download('/log.csv', filter, 'sallyport-log.csv'))}
        >
          {exporting.isBusy ? 'Exporting…' : 'Export CSV'}
        </Button>
      </div>
      <div class="filters">
        <TextFilter label="User" name="user" query={query} hint="The whole name" />
        <ChoiceFilter label="Application" name="application" query={query} choices={anyOf(applications, application)} />
        <ChoiceFilter label="Result" name="result" query={query} choices={{ '': 'Any', ...choicesOf(RESULTS) }} />
        <ChoiceFilter label="Reason" name="reason" query={query} choices={anyOf(FAILURES, reason)} />
        <ChoiceFilter label="Period" name="since" query={query} choices={PERIODS} />
        <RealmFilter query={query} />
      </div>
      <Notice>{exporting.error}</Notice>
      <Card>
        <RecordList records={list.items} showsUser />
        <ListEnd list={{ ...list, showMore }} ifEmpty="No record matches." />
      </Card>
    </>
  );
}

/** A link may have chosen one that is not among the names. */
function anyOf(names: string[], chosen?: string): Record<string, string> {
  const all = chosen ? [...names, chosen] : names;
  return { '': 'Any', ...Object.fromEntries(all.toSorted().map((name) => [name, name])) };
}
