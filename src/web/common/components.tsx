import { type ComponentChildren, type ComponentProps, Fragment, type VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { type Action, useAction } from './hooks.js';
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

interface ChangeFormProps extends Parent {
  verb?: string;
  /** The focus then starts on Cancel. */
  isDangerous?: boolean;
  onSubmit(values: Record<string, string>): Promise<unknown>;
  onCancel(): void;
}

/** A form that can be cancelled. Its error goes with it, and is not there when it is next opened. */
export function ChangeForm({ verb = 'Save', isDangerous, onSubmit, onCancel, children }: ChangeFormProps): VNode {
  const action = useAction();
  const cancel = useRef<HTMLButtonElement>(null);
  useEffect(() => {
    if (isDangerous) cancel.current?.focus();
  }, [isDangerous]);
  return (
    <Form action={action} onSubmit={onSubmit}>
      {children}
      <div class="pair">
        <button ref={cancel} type="button" onClick={onCancel}>
          Cancel
        </button>
        <Button type="submit" class={isDangerous ? 'danger' : 'primary'}>
          {verb}
        </Button>
      </div>
    </Form>
  );
}

/** Asks before something that cannot be undone. */
export function Confirm({ children, ...form }: Omit<ChangeFormProps, 'isDangerous'> & { verb: string }): VNode {
  return (
    <ChangeForm {...form} isDangerous>
      <p role="alert">{children}</p>
    </ChangeForm>
  );
}

/** Leaves out each term that has no value. */
export function Facts({ of }: { of: Record<string, ComponentChildren> }): VNode {
  const known = Object.entries(of).filter(([, value]) => value);
  return (
    <dl>
      {known.map(([term, value]) => (
        <Fragment key={term}>
          <dt>{term}</dt>
          <dd>
            <bdi>{value}</bdi>
          </dd>
        </Fragment>
      ))}
    </dl>
  );
}

export function When({ time, withClock = true }: { time: string; withClock?: boolean }): VNode {
  return (
    <time dateTime={time}>
      {new Date(time).toLocaleString([], { dateStyle: 'medium', timeStyle: withClock ? 'short' : undefined })}
    </time>
  );
}
