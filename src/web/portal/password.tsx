import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Button, Card, ChangeForm, Field, Notice } from '../common/components.js';
import type { Change } from './change.js';

export function Password({ change }: { change: Change }): VNode {
  const [mode, setMode] = useState<'show' | 'edit' | 'saved'>('show');
  const save = async (values: Record<string, string>): Promise<void> => {
    await change('PUT', 'password', { current: values.current, password: newPasswordIn(values) });
    setMode('saved');
  };
  return (
    <Card title="Password">
      <Notice tone="good">{mode === 'saved' && 'Your new password is saved.'}</Notice>
      {mode === 'edit' ? (
        <ChangeForm onSubmit={save} onCancel={() => setMode('show')}>
          <CurrentPasswordField isFirst />
          <NewPasswordFields />
        </ChangeForm>
      ) : (
        <Button onClick={() => setMode('edit')}>Change password</Button>
      )}
    </Card>
  );
}

export function CurrentPasswordField({ isFirst }: { isFirst?: boolean }): VNode {
  return (
    <Field label="Current password" name="current" type="password" autocomplete="current-password" isFirst={isFirst} />
  );
}

export function NewPasswordFields({ isFirst }: { isFirst?: boolean }): VNode {
  return (
    <>
      <Field label="New password" name="password" type="password" autocomplete="new-password" isFirst={isFirst} />
      <Field label="New password again" name="again" type="password" autocomplete="new-password" />
    </>
  );
}

export function newPasswordIn({ password = '', again }: Record<string, string>): string {
  if (password !== again) throw new Error('The two new passwords differ.');
  return password;
}
