import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Account } from '../../core/web-api.js';
import { Button, Card, ChangeForm, Field, Notice } from '../common/components.js';
import type { Change } from './change.js';

const STATES = { none: 'You have no PIN.', due: 'Your PIN must be replaced.', set: 'You have a PIN.' };

export function Pin({ state, change }: { state: Account['pin']; change: Change }): VNode | null {
  const [mode, setMode] = useState<'show' | 'edit' | 'saved'>('show');
  if (!state) return null;
  const save = async ({ pin, again }: Record<string, string>): Promise<void> => {
    if (pin !== again) throw new Error('The two PINs differ.');
    await change('PUT', 'pin', { pin });
    setMode('saved');
  };
  return (
    <Card title="PIN">
      {mode === 'saved' ? <Notice tone="good">Your new PIN is saved.</Notice> : <p class="soft">{STATES[state]}</p>}
      {mode === 'edit' ? (
        <ChangeForm onSubmit={save} onCancel={() => setMode('show')}>
          <Field label="New PIN" name="pin" type="password" inputMode="numeric" isFirst />
          <Field label="The same again" name="again" type="password" inputMode="numeric" />
        </ChangeForm>
      ) : (
        <Button onClick={() => setMode('edit')}>Choose a new PIN</Button>
      )}
    </Card>
  );
}
