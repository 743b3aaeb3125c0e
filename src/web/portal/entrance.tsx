import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { RecoveryWays } from '../../core/web-api.js';
import { call } from '../common/api.js';
import { Button, Card, Field, Form, Notice, Page } from '../common/components.js';
import { useAction } from '../common/hooks.js';
import { Login } from '../common/login.js';
import { NewPasswordFields, newPasswordIn } from './password.js';
import { AnswerFields, answersIn } from './recovery-answers.js';

const API = '/portal/api/reset';

interface Props {
  notice?: string;
  onDone(): Promise<void>;
  /** Right answers give the same kind of key as a mailed link holds. */
  onResetKey(key: string): void;
}

/** The login, and the first half of a password reset where the site has one. */
export function Entrance({ notice, onDone, onResetKey }: Props): VNode {
  const [ways, setWays] = useState<RecoveryWays>();
  const [hasForgotten, setForgotten] = useState(false);
  // If this fails, so will the login, which then says why.
  useEffect(() => void call<RecoveryWays>('GET', API).then(setWays, () => {}), []);

  if (ways && hasForgotten) {
    return (
      <Page title="Reset your password">
        <p>You will also need your second factor.</p>
        {ways.by_mail && <ByMail />}
        {ways.questions.length > 0 && <ByAnswers questions={ways.questions} onResetKey={onResetKey} />}
        <Button class="quiet" onClick={() => setForgotten(false)}>
          Back to the login
        </Button>
      </Page>
    );
  }
  return (
    <Login notice={notice} onDone={onDone}>
      {ways && (ways.by_mail || ways.questions.length > 0) && (
        <Button class="quiet" onClick={() => setForgotten(true)}>
          Forgot your password?
        </Button>
      )}
    </Login>
  );
}

function ByMail(): VNode {
  const [isAsked, setAsked] = useState(false);
  const action = useAction();
  const ask = async ({ username = '' }: Record<string, string>): Promise<void> => {
    setAsked(false);
    await call('POST', `${API}/link`, { username: username.trim() });
    setAsked(true);
  };
  return (
    <Card title="Get a link by mail">
      <Form action={action} onSubmit={ask}>
        <Notice tone="good">
          {isAsked && 'If that account has a mail address, a link is on its way. If none comes, ask your help desk.'}
        </Notice>
        <Field label="User name" name="username" autocomplete="username" isFirst />
        <Button type="submit" class="primary" disabled={action.isBusy}>
          Mail me a link
        </Button>
      </Form>
    </Card>
  );
}

function ByAnswers({ questions, onResetKey }: Pick<Props, 'onResetKey'> & { questions: string[] }): VNode {
  const action = useAction();
  const check = async (values: Record<string, string>): Promise<void> => {
    const given = { username: values.username?.trim(), answers: answersIn(values, questions) };
    onResetKey((await call<{ key: string }>('POST', `${API}/answers`, given)).key);
  };
  return (
    <Card title="Answer your recovery questions">
      <Form action={action} onSubmit={check}>
        <Field label="User name" name="username" autocomplete="username" />
        <AnswerFields questions={questions} />
        <Button type="submit" disabled={action.isBusy}>
          Check my answers
        </Button>
      </Form>
    </Card>
  );
}

/** The second half: a second factor, then the new password. */
export function Reset({ resetKey, onEnd }: { resetKey: string; onEnd(notice?: string): void }): VNode {
  const [passedKey, setPassedKey] = useState<string>();
  const action = useAction();
  const save = async (values: Record<string, string>): Promise<void> => {
    await call('POST', `${API}/password`, { key: passedKey, password: newPasswordIn(values) });
    onEnd('Your new password is saved. You can log in with it now.');
  };
  const cancel = (
    <Button class="quiet" onClick={() => onEnd()}>
      Back to the login
    </Button>
  );

  if (!passedKey) {
    return (
      <Login api={API} title="Reset your password" resetKey={resetKey} onDone={async (key) => setPassedKey(key)}>
        {cancel}
      </Login>
    );
  }
  return (
    <Page title="Choose a new password">
      <Card>
        <Form action={action} onSubmit={save}>
          <NewPasswordFields isFirst />
          <Button type="submit" class="primary" disabled={action.isBusy}>
            Save
          </Button>
        </Form>
      </Card>
      {cancel}
    </Page>
  );
}
