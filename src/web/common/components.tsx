import type { ComponentChildren, ComponentProps, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Action } from './hooks.js';
import icon from './icon.svg';

interface Parent {
  children?: ComponentChildren;
}

/** Each new title takes the focus, so that a screen reader announces it and Tab starts from there. */
export function Page({
  brand = 'Sallyport',
  title,
  aside,
  children,
}: Parent & { brand?: string; title: string; aside?: VNode }): VNode {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => {
    document.title = `${title} – ${brand}`;
    if (!(document.activeElement instanceof HTMLInputElement)) heading.current?.focus();
  }, [title, brand]);
  return (
    <>
      <header>
        <img src={icon} alt="" width="32" height="32" />
        <span>{brand}</span>
        {aside}
      </header>
      <main>
        <h1 ref={heading} tabIndex={-1}>
          {title}
        </h1>
        {children}
      </main>
    </>
  );
}

export function Card({ title, children }: Parent & { title?: string }): VNode {
  return (
    <section class="card" aria-label={title}>
      {title && <h2>{title}</h2>}
      {children}
    </section>
  );
}

/** Shows nothing if there is nothing to say. */
export function Notice({ tone = 'bad', children }: Parent & { tone?: 'good' | 'bad' | 'plain' }): VNode | null {
  if (!children) return null;
  return (
    <p class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
      {children}
    </p>
  );
}

type FieldProps = ComponentProps<'input'> & { label: string; name: string; isFirst?: boolean };

export function Field({ label, isFirst, ...input }: FieldProps): VNode {
  const element = useRef<HTMLInputElement>(null);
  useEffect(() => {
    if (isFirst) element.current?.focus();
  }, [isFirst]);
  return (
    <label>
      {label}
      <input ref={element} required autocapitalize="off" autocomplete="off" spellcheck={false} {...input} />
    </label>
  );
}

export function Form({
  action,
  onSubmit,
  children,
}: Parent & { action: Action; onSubmit(values: Record<string, string>): Promise<unknown> }): VNode {
  const submit = (event: Event): void => {
    event.preventDefault();
    const values = Object.fromEntries(new FormData(event.currentTarget as HTMLFormElement)) as Record<string, string>;
    if (!action.isBusy) action.run(() => onSubmit(values));
  };
  return (
    <form onSubmit={submit} aria-busy={action.isBusy}>
      <Notice>{action.error}</Notice>
      {children}
    </form>
  );
}

export function Button(props: ComponentProps<'button'>): VNode {
  return <button type="button" {...props} />;
}

interface ConfirmProps extends Parent {
  verb: string;
  action: Action;
  onConfirm(): Promise<unknown>;
  onCancel(): void;
}

/** Asks before something that cannot be undone. The focus starts on the safe answer. */
export function Confirm({ verb, action, onConfirm, onCancel, children }: ConfirmProps): VNode {
  const cancel = useRef<HTMLButtonElement>(null);
  useEffect(() => cancel.current?.focus(), []);
  return (
    <Form action={action} onSubmit={onConfirm}>
      <p role="alert">{children}</p>
      <div class="pair">
        <button ref={cancel} type="button" onClick={onCancel}>
          Cancel
        </button>
        <Button type="submit" class="danger">
          {verb}
        </Button>
      </div>
    </Form>
  );
}

export function When({ time, withClock = true }: { time: string; withClock?: boolean }): VNode {
  return (
    <time dateTime={time}>
      {new Date(time).toLocaleString([], { dateStyle: 'medium', timeStyle: withClock ? 'short' : undefined })}
    </time>
  );
}
