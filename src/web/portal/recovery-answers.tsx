import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Account } from '../../core/web-api.js';
import { Button, Card, ChangeForm, Confirm, Field, Notice } from '../common/components.js';
import type { Change } from './change.js';
import { CurrentPasswordField } from './password.js';

export function RecoveryAnswers({ account, change }: { account: Account; change: Change }): VNode | null {
  const { recovery_questions: questions, has_recovery_answers: hasAnswers } = account;
  const [mode, setMode] = useState<'show' | 'edit' | 'remove' | 'saved'>('show');
  if (questions.length === 0) return null;
  const save = async (answers: string[], current?: string): Promise<void> => {
    await change('PUT', 'recovery-answers', { answers, current });
    setMode(answers.length > 0 ? 'saved' : 'show');
  };
  return (
    <Card title="Recovery questions">
      <p class="soft">
        If you forget your password, your answers and a second factor let you choose a new one.{' '}
        {hasAnswers ? 'You have given answers.' : 'You have given none.'}
      </p>
      <Notice tone="good">{mode === 'saved' && 'Your answers are saved.'}</Notice>
      {mode === 'edit' ? (
        <ChangeForm
          onSubmit={(values) => save(answersIn(values, questions), values.current)}
          onCancel={() => setMode('show')}
        >
          <p class="soft">
            Choose different answers, of three characters or more, that nobody can look up. Capitals, spaces and
            punctuation do not count.
          </p>
          <AnswerFields questions={questions} isFirst />
          <CurrentPasswordField />
        </ChangeForm>
      ) : mode === 'remove' ? (
        <Confirm verb="Remove" onSubmit={() => save([])} onCancel={() => setMode('show')}>
          You will no longer be able to reset your password by answering.
        </Confirm>
      ) : (
        <>
          <Button onClick={() => setMode('edit')}>{hasAnswers ? 'Give new answers' : 'Answer the questions'}</Button>
          {hasAnswers && (
            <Button class="quiet bad" onClick={() => setMode('remove')}>
              Remove my answers
            </Button>
          )}
        </>
      )}
    </Card>
  );
}

export function AnswerFields({ questions, isFirst }: { questions: string[]; isFirst?: boolean }): VNode {
  return (
    <>
      {questions.map((question, at) => (
        <Field key={question} label={question} name={`answer${at}`} maxLength={200} isFirst={isFirst && at === 0} />
      ))}
    </>
  );
}

export function answersIn(values: Record<string, string>, questions: string[]): string[] {
  return questions.map((_, at) => values[`answer${at}`] ?? '');
}
