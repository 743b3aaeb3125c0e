import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Decision, Display, OpenRequest } from '../../core/device-protocol.js';
import { Button, Confirm, Facts, Form, When } from '../common/components.js';
import { useAction } from '../common/hooks.js';
import { closeNotification } from './notifications.js';

interface Props {
  notice: OpenRequest;
  onAnswer(decision: Decision): Promise<void>;
}

/** A login that has already passed without a second factor. */
export function NoticeCard({ notice, onAnswer }: Props): VNode {
  const { application, user, source, time }: Display = JSON.parse(notice.display);
  const action = useAction();
  const [isReporting, setReporting] = useState(false);
  useEffect(() => () => void closeNotification(notice.id), [notice.id]);

  return (
    <section class="card" aria-label={`Earlier login to ${application}`}>
      <h2>
        Did you log in to <bdi>{application}</bdi>?
      </h2>
      <p class="soft">This login was let in without a second factor.</p>
      <Facts of={{ User: user, From: source, Time: <When time={time} /> }} />
      {isReporting ? (
        <Confirm verb="Report" onSubmit={() => onAnswer('fraud')} onCancel={() => setReporting(false)}>
          This alerts your administrator. Until they have looked into it, you will log in with codes.
        </Confirm>
      ) : (
        <Form action={action} onSubmit={() => onAnswer('approve')}>
          <div class="pair">
            <Button class="bad" onClick={() => setReporting(true)}>
              This wasn't me
            </Button>
            <Button type="submit" disabled={action.isBusy}>
              That was me
            </Button>
          </div>
        </Form>
      )}
    </section>
  );
}
