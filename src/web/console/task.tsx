import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { Button, ChangeForm } from '../common/components.js';
import { useSession } from './session.js';

interface OpenerProps {
  label: string;
  /** By default the label. */
  title?: string;
  look?: string;
  children(close: () => void): ComponentChildren;
}

/** A button, and the modal dialog that it opens. The browser holds the focus there, and gives it back afterwards. */
export function Opener({ label, title = label, look, children }: OpenerProps): VNode {
  const [isOpen, setOpen] = useState(false);
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current?.showModal(), [isOpen]);
  return (
    <>
      <Button class={look} aria-haspopup="dialog" onClick={() => setOpen(true)}>
        {label}
      </Button>
      {isOpen && (
        <dialog ref={dialog} aria-label={title} onClose={() => setOpen(false)}>
          <div class="stack">
            <h2>{title}</h2>
            {children(() => dialog.current?.close())}
          </div>
        </dialog>
      )}
    </>
  );
}

interface TaskProps extends Omit<OpenerProps, 'children'> {
  verb: string;
  isDangerous?: boolean;
  /** A sentence ends the task. Anything else, such as a code to read out, stays until it is dismissed. */
  perform(values: Record<string, string>): Promise<string | VNode>;
  children?: ComponentChildren;
}

/** A change that asks first. */
export function Task(props: TaskProps): VNode {
  return <Opener {...props}>{(close) => <TaskForm {...props} close={close} />}</Opener>;
}

function TaskForm({ verb, isDangerous, perform, close, children }: TaskProps & { close(): void }): VNode {
  const { noteChange } = useSession();
  const [result, setResult] = useState<VNode>();
  const shown = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => shown.current?.focus(), [result]);

  async function submit(values: Record<string, string>): Promise<void> {
    const outcome = await perform(values);
    if (typeof outcome !== 'string') {
      setResult(outcome);
      return noteChange();
    }
    close();
    noteChange(outcome);
  }

  if (result) {
    return (
      <div ref={shown} class="stack" tabIndex={-1}>
        {result}
        <Button onClick={close}>Close</Button>
      </div>
    );
  }
  return (
    <ChangeForm verb={verb} isDangerous={isDangerous} onSubmit={submit} onCancel={close}>
      {children}
    </ChangeForm>
  );
}
