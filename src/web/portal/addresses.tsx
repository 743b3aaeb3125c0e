import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { OwnAddress } from '../../core/web-api.js';
import { Button, Card, ChangeForm, Field } from '../common/components.js';
import type { Change } from './change.js';
import { CurrentPasswordField } from './password.js';

const NAMES = { phone: 'phone number', email: 'mail address' };

export function Addresses({ addresses, change }: { addresses: OwnAddress[]; change: Change }): VNode | null {
  if (addresses.length === 0) return null;
  return (
    <Card title="Where codes and notices are sent">
      <ul class="list">
        {addresses.map((own) => (
          <li key={own.kind}>
            <Address own={own} change={change} />
          </li>
        ))}
      </ul>
    </Card>
  );
}

function Address({ own: { kind, address, needs_password }, change }: { own: OwnAddress; change: Change }): VNode {
  const [step, setStep] = useState<{ offer?: string; to?: string }>();
  if (!step) {
    return (
      <div class="row">
        <p class={address ? '' : 'soft'}>{address ?? `No ${NAMES[kind]} set here`}</p>
        <Button class="quiet" aria-label={`Change ${NAMES[kind]}`} onClick={() => setStep({})}>
          {address ? 'Change' : 'Add'}
        </Button>
      </div>
    );
  }
  const { offer, to } = step;
  const submit = async (values: Record<string, string>): Promise<void> => {
    if (offer) return change('PUT', 'address', { ...values, offer }).then(() => setStep(undefined));
    setStep({
      ...(await change<{ offer: string }>('POST', 'address-offers', { ...values, kind })),
      to: values.address,
    });
  };
  return (
    <ChangeForm verb={offer ? 'Confirm' : 'Send a code'} onSubmit={submit} onCancel={() => setStep(undefined)}>
      {offer ? (
        <Field
          key="code"
          label={`The code that was sent to ${to}`}
          name="code"
          inputMode="numeric"
          autocomplete="one-time-code"
          isFirst
        />
      ) : (
        <Field
          key="address"
          label={`New ${NAMES[kind]}`}
          name="address"
          inputMode={kind === 'phone' ? 'tel' : 'email'}
          isFirst
        />
      )}
      {!offer && needs_password && <CurrentPasswordField />}
    </ChangeForm>
  );
}
