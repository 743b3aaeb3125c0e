import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Decision, Display, OpenRequest } from '../../core/device-protocol.js';
import { Button, Confirm, Facts, Field, Form } from '../common/components.js';
import { useAction } from '../common/hooks.js';
import { DetailList } from './details.js';
import { closeNotification } from './notifications.js';

interface Props {
  request: OpenRequest;
  /** By the server's clock. */
  now: number;
  onAnswer(decision: Decision, number?: number): Promise<void>;
}

/** Shows what the answer will sign, and nothing else. */
export function RequestCard({ request, now, onAnswer }: Props): VNode {
  const { application, user, source, time, expires, needs_number, needs_passkey, details }: Display = JSON.parse(
    request.display,
  );
  const action = useAction();
  const [isReporting, setReporting] = useState(false);
  useEffect(() => () => void closeNotification(request.id), [request.id]);
  const card = useRef<HTMLElement>(null);
  // That of a second account would be below the screen's edge.
  useEffect(() => void card.current?.scrollIntoView({ block: 'nearest' }), []);
  const left = Math.max(0, Math.floor((Date.parse(expires) - now) / 1000));

  return (
    <section ref={card} class="card urgent" aria-label={`${details ? 'Approval for' : 'Login to'} ${application}`}>
      <h2>
        {details ? 'Do you approve this for' : 'Are you logging in to'} <bdi>{application}</bdi>?
      </h2>
      {details && <DetailList details={details} />}
      <Facts of={{ User: user, From: source, Time: new Date(time).toLocaleTimeString(), Expires: `in ${left} s` }} />
      {isReporting ? (
        <Confirm verb="Report" onSubmit={() => onAnswer('fraud')} onCancel={() => setReporting(false)}>
          This denies the request and alerts your administrator. Until they have looked into it, you will log in with
          codes.
        </Confirm>
      ) : (
        <Form action={action} onSubmit={({ number }) => onAnswer('approve', needs_number ? Number(number) : undefined)}>
          {needs_number && (
            <Field
              label="The number from your login"
              name="number"
              class="digits centred"
              inputMode="numeric"
              pattern="[0-9]{1,3}"
              maxLength={3}
            />
          )}
          {needs_passkey && <p class="soft">Approving asks for your passkey, with your fingerprint, face or PIN.</p>}
          <div class="pair">
            <Button disabled={action.isBusy} onClick={() => action.run(() => onAnswer('deny'))}>
              Deny
            </Button>
            <Button type="submit" class="approve" disabled={action.isBusy}>
              Approve
            </Button>
          </div>
          <Button class="quiet bad" onClick={() => setReporting(true)}>
            This wasn't me
          </Button>
        </Form>
      )}
    </section>
  );
}
