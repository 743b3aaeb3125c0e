import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { AssignedToken, CreatedCodes, EnrolmentLink, SentLink, UserView } from '../../core/admin-views.js';
import { Button, Field, Notice, When } from '../common/components.js';
import { useAction } from '../common/hooks.js';
import { api } from './api.js';
import { Select } from './parts.js';
import { path } from './route.js';
import { Task } from './task.js';
import { counted } from './words.js';

/** Calls a route below the user's own. */
export type UserApi = <Result>(method: string, route: string, body?: object) => Promise<Result>;

export interface About {
  name: string;
  send: UserApi;
}

const DURATIONS = { '1h': '1 hour', '8h': '8 hours', '1d': '1 day', '3d': '3 days', '7d': '7 days', '30d': '30 days' };

function Duration({ label, name, usual }: { label: string; name: string; usual: keyof typeof DURATIONS }): VNode {
  const [value, setValue] = useState<string>(usual);
  return (
    <Select
      label={label}
      name={name}
      choices={DURATIONS}
      value={value}
      onChange={({ currentTarget }) => setValue(currentTarget.value)}
    />
  );
}

/** A warning must be read, so it does not pass by as a message does. */
function outcome(message: string, warning?: string | null): string | VNode {
  if (!warning) return message;
  return (
    <>
      <p>{message}</p>
      <Notice>{warning}</Notice>
    </>
  );
}

export function Unlock({ name, send, isNeeded }: About & { isNeeded?: boolean }): VNode {
  const perform = (): Promise<string> => send('POST', '/unlock').then(() => `Unlocked ${name}.`);
  return (
    <Task
      label="Unlock"
      title={`Unlock ${name}`}
      verb="Unlock"
      look={isNeeded ? 'primary' : undefined}
      perform={perform}
    >
      <p>This ends a lock, forgets wrong codes and passwords, and turns push back on. A lock in the directory stays.</p>
    </Task>
  );
}

export function Enrol({ name, send }: About): VNode {
  async function perform({ channel, valid }: Record<string, string>): Promise<string | VNode> {
    if (!channel) return <ShownLink link={await send<EnrolmentLink>('POST', '/enrollment-link', { valid })} />;
    const { result, to, cause } = await send<SentLink>('POST', '/enrollment-message', { channel, valid });
    if (result !== 'sent') throw new Error(`Nothing was sent: ${cause}`);
    return `Sent the link to ${to}.`;
  }
  return (
    <Task label="Enrolment link" title={`Enrolment link for ${name}`} verb="Make link" perform={perform}>
      <p>Whoever opens it can add a second factor, once. It ends any earlier link.</p>
      <Select
        label="Delivery"
        name="channel"
        choices={{ '': 'Show it here', email: 'Send by mail', sms: 'Send by text message' }}
      />
      <Duration label="Valid for" name="valid" usual="3d" />
    </Task>
  );
}

function ShownLink({ link: { url, expires, warning } }: { link: EnrolmentLink }): VNode {
  const copying = useAction();
  const [isCopied, setCopied] = useState(false);
  const copy = async (): Promise<void> => navigator.clipboard.writeText(url).then(() => setCopied(true));
  return (
    <>
      <Notice>{warning}</Notice>
      <Field label="Link" name="link" value={url} readOnly onFocus={({ currentTarget }) => currentTarget.select()} />
      <p class="soft">It works until {expires && <When time={expires} />}, and is not shown again.</p>
      <Notice>{copying.error && 'The browser would not copy it. Select the link, and copy it yourself.'}</Notice>
      <Button class="primary" onClick={() => copying.run(copy)}>
        {isCopied ? 'Copied' : 'Copy'}
      </Button>
    </>
  );
}

export function BypassCode({ name, send }: About): VNode {
  async function perform({ uses, valid }: Record<string, string>): Promise<VNode> {
    const made = await send<CreatedCodes>('POST', '/bypass-codes', { uses: Number(uses), valid });
    return (
      <>
        <Notice>{made.warning}</Notice>
        <p class="digits centred">{made.codes[0]}</p>
        <p class="soft">
          Good for {counted(made.uses, 'login')}, until {made.expires && <When time={made.expires} />}. It is not shown
          again.
        </p>
      </>
    );
  }
  return (
    <Task label="Bypass code" title={`Bypass code for ${name}`} verb="Make code" perform={perform}>
      <p>It takes the place of a second factor, so be sure who is asking.</p>
      <Field label="Logins" name="uses" type="number" min={1} max={10_000} defaultValue="1" />
      <Duration label="Valid for" name="valid" usual="1d" />
    </Task>
  );
}

export function AssignToken({ name, send, realm }: About & { realm?: string }): VNode {
  async function perform({ serial = '' }: Record<string, string>): Promise<string | VNode> {
    const token = serial.trim()
      ? await api<AssignedToken>('POST', path`/tokens/${serial.trim()}/assign`, {
          query: { realm },
          body: { username: name },
        })
      : await send<AssignedToken>('POST', '/next-token');
    return outcome(`${name} now has ${token.serial}.`, token.warning);
  }
  return (
    <Task label="Assign token" title={`Assign a token to ${name}`} verb="Assign" perform={perform}>
      <Field label="Serial" name="serial" required={false} />
      <p class="soft">Leave it empty for the next free token in the stock.</p>
    </Task>
  );
}

export function Fallback({ name, send }: About): VNode {
  async function perform({ channel, until, to }: Record<string, string>): Promise<string | VNode> {
    const user = await send<UserView>('PUT', '/fallback', { channel, until, to: to?.trim() || undefined });
    return outcome(`Codes now go to ${user.fallback_to}.`, user.warning);
  }
  return (
    <Task label="Fallback" title={`Fallback for ${name}`} verb="Allow" perform={perform}>
      <p>Lets someone who has lost a token log in with sent codes for a while.</p>
      <Select label="Send by" name="channel" choices={{ sms: 'Text message', voice: 'Phone call', email: 'Mail' }} />
      <Field label="Number or address, if not the known one" name="to" required={false} />
      <Duration label="For" name="until" usual="1d" />
    </Task>
  );
}

const STATUSES = {
  active: 'Active: needs both factors',
  bypass: 'Bypass: a password is enough',
  locked: 'Locked: the help desk can unlock',
  disabled: 'Disabled: cannot log in',
};

export function ChangeStatus({ name, send }: About): VNode {
  async function perform({ status, until }: Record<string, string>): Promise<string | VNode> {
    const user = await send<UserView>('PATCH', '', { status, until: until || undefined });
    return outcome(`The status of ${name} is now ${user.status}.`, user.warning);
  }
  return (
    <Task label="Change status" title={`Status of ${name}`} verb="Change" perform={perform}>
      <StatusFields />
    </Task>
  );
}

function StatusFields(): VNode {
  const [status, setStatus] = useState('active');
  return (
    <>
      <Select
        label="Status"
        name="status"
        choices={STATUSES}
        onChange={({ currentTarget }) => setStatus(currentTarget.value)}
      />
      {['bypass', 'locked'].includes(status) && (
        <Select label="For" name="until" choices={{ ...DURATIONS, '': 'Until it is changed' }} />
      )}
    </>
  );
}

export function EndSessions({ name, send }: About): VNode {
  const perform = (): Promise<string> => send('POST', '/revoke').then(() => `Ended the sessions of ${name}.`);
  return (
    <Task label="End sessions" title={`End the sessions of ${name}`} verb="End" isDangerous perform={perform}>
      <p>
        This ends their portal and console sessions, remembered logins, tickets and enrolment links. Their second
        factors stay, and so does a VPN connection that is already up.
      </p>
    </Task>
  );
}

export function Reset({ name, send }: About): VNode {
  const perform = (): Promise<string> => send('POST', '/reset').then(() => `${name} has no second factor now.`);
  return (
    <Task label="Reset" title={`Reset ${name}`} verb="Reset" look="bad" isDangerous perform={perform}>
      <p>This takes away every second factor, the PIN and the addresses for codes. The user must enrol again.</p>
    </Task>
  );
}
