import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { Button, Card, Confirm, Form, Notice } from '../common/components.js';
import { useAction } from '../common/hooks.js';
import type { Change } from './change.js';

export function RecoveryCodes({ left, change }: { left: number; change: Change }): VNode {
  const [codes, setCodes] = useState<string[]>();
  const [isAsking, setAsking] = useState(false);
  const action = useAction();
  const make = async (): Promise<void> => {
    setCodes((await change<{ codes: string[] }>('POST', 'recovery-codes')).codes);
    setAsking(false);
  };

  if (codes) {
    return (
      <Card title="Recovery codes">
        <Notice tone="good">Keep these somewhere safe, away from your phone. They are shown only now.</Notice>
        <div class="pair">
          {codes.map((code) => (
            <code key={code}>{code}</code>
          ))}
        </div>
        <div class="pair">
          <a
            class="button"
            download="recovery-codes.txt"
            href={`data:text/plain,${encodeURIComponent(`${codes.join('\n')}\n`)}`}
          >
            Download
          </a>
          <Button onClick={() => setCodes(undefined)}>Done</Button>
        </div>
      </Card>
    );
  }
  return (
    <Card title="Recovery codes">
      <p class="soft">Each stands in for your authenticator once, if you lose it. You have {left || 'none'}.</p>
      {isAsking ? (
        <Confirm verb="Replace" onSubmit={make} onCancel={() => setAsking(false)}>
          The codes that you have now will stop working.
        </Confirm>
      ) : (
        <Form action={action} onSubmit={left > 0 ? async () => setAsking(true) : make}>
          <Button type="submit">{left > 0 ? 'Make new recovery codes' : 'Make recovery codes'}</Button>
        </Form>
      )}
    </Card>
  );
}
