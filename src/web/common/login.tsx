import type { ComponentChildren, VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { PortalStep } from '../../core/web-api.js';
import { call } from './api.js';
import { Button, Card, Field, Form, Notice, Page } from './components.js';
import { useAction } from './hooks.js';
import { signWithPasskey } from './passkeys.js';

type Prompt = Extract<PortalStep, { status: 'challenge' }>;

interface Props {
  api?: string;
  title?: string;
  notice?: string;
  /** In a password reset it stands in for the name and the password, and `onDone` gets the key for the next step. */
  resetKey?: string;
  /** Goes under the first form. */
  children?: ComponentChildren;
  onDone(key?: string): Promise<void>;
}

const SEND_BY: Record<string, string> = {
  sms: 'Text me a code',
  voice: 'Call me with a code',
  email: 'Mail me a code',
};

/** The password, then a code, a push or a passkey. */
export function Login({
  api = '/portal/api',
  title = 'Manage your second factors',
  notice,
  resetKey,
  children,
  onDone,
}: Props): VNode {
  const [prompt, setPrompt] = useState<Prompt>();
  const [push, setPush] = useState<{ number?: number }>();
  // A prompt can be answered once, so the password is kept in order to ask for another after a slip.
  const given = useRef({ username: '', password: '', unusedState: '' });
  const waiting = useRef<AbortController>(undefined);
  const action = useAction();

  function send(field: string, state?: string, passkey?: object): Promise<PortalStep> {
    waiting.current = new AbortController();
    const content = { username: given.current.username, field, state, passkey, key: resetKey };
    return call('POST', `${api}/login`, content, waiting.current.signal);
  }

  async function follow(step: PortalStep): Promise<void> {
    if (step.status === 'accepted') return onDone(step.key);
    if (step.status === 'enroll') return location.assign(step.url);
    if (step.status === 'passkey') return follow(await send('', step.state, await signWithPasskey(step.passkey)));
    if (step.status === 'challenge') {
      given.current.unusedState = step.state;
      return setPrompt(step);
    }
    setPush(step);
    try {
      await follow(await send('', step.state));
    } catch (error) {
      if (!waiting.current?.signal.aborted) throw error;
    } finally {
      setPush(undefined);
    }
  }

  async function begin({ username = '', password = '' }: Record<string, string>): Promise<void> {
    given.current = { username: username.trim(), password, unusedState: '' };
    await follow(await send(password));
  }

  async function answer(text: string): Promise<void> {
    if (!given.current.unusedState) await follow(await send(given.current.password));
    const state = given.current.unusedState;
    given.current.unusedState = '';
    try {
      const step = await send(text, state);
      // A code may not arrive, so the ways to ask for one stay on the page.
      const wasSent = step.status === 'challenge' && prompt?.channels.includes(text);
      await follow(wasSent ? { ...step, channels: prompt?.channels ?? [] } : step);
    } catch (error) {
      // An answer fits only the question that was shown, so the next one must be fetched before it is typed.
      if (prompt?.is_question) await follow(await send(given.current.password));
      throw error;
    }
  }

  if (push) {
    return (
      <Page title="Check your phone">
        <Card>
          <p class="centred">Open the authenticator{push.number ? ', type this number,' : ''} and approve.</p>
          {push.number && <p class="digits big centred">{push.number}</p>}
          <Button onClick={() => waiting.current?.abort()}>Use a code instead</Button>
        </Card>
      </Page>
    );
  }
  if (prompt) {
    const hasShortcut = prompt.offers_push || prompt.offers_passkey;
    return (
      <Page title="Confirm that it is you">
        <Card>
          <Form key="factor" action={action} onSubmit={({ code = '' }) => answer(code)}>
            {prompt.offers_push && (
              <Button class="primary" disabled={action.isBusy} onClick={() => action.run(() => answer('push'))}>
                Ask my phone
              </Button>
            )}
            {prompt.offers_passkey && (
              <Button
                class={prompt.offers_push ? '' : 'primary'}
                disabled={action.isBusy}
                onClick={() => action.run(() => answer('passkey'))}
              >
                Use a passkey or security key
              </Button>
            )}
            <Field
              key={prompt.prompt}
              label={prompt.prompt ?? (hasShortcut ? 'Or type a code or recovery code' : 'Code or recovery code')}
              name="code"
              inputMode="numeric"
              autocomplete="one-time-code"
              isFirst={!hasShortcut}
            />
            <Button type="submit" class={hasShortcut ? '' : 'primary'}>
              {resetKey ? 'Confirm' : 'Log in'}
            </Button>
            {prompt.channels.map((channel) => (
              <Button key={channel} disabled={action.isBusy} onClick={() => action.run(() => answer(channel))}>
                {SEND_BY[channel]}
              </Button>
            ))}
          </Form>
        </Card>
        <Button class="quiet" onClick={() => location.reload()}>
          Start again
        </Button>
      </Page>
    );
  }
  return (
    <Page title={title}>
      <Notice tone="plain">{notice}</Notice>
      <Card>
        <Form key="password" action={action} onSubmit={begin}>
          {resetKey ? (
            <p>First confirm that it is you, with your second factor. Then choose a new password.</p>
          ) : (
            <>
              <Field label="User name" name="username" autocomplete="username" isFirst />
              <Field label="Password" name="password" type="password" autocomplete="current-password" />
            </>
          )}
          <Button type="submit" class="primary">
            Continue
          </Button>
        </Form>
      </Card>
      {children}
    </Page>
  );
}
