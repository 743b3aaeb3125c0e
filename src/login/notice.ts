import type { MessageName } from '../config/messages.js';
import type { Config } from '../config/schema.js';
import type { Addresses } from '../core/addresses.js';
import type { Message } from '../delivery/messenger.js';
import type { Contact } from '../directory/directory.js';
import type { User } from '../store/users.js';

/** A message about a user, to be sent once the transaction that caused it has committed. */
export interface Notice {
  message: Message;
  to: Addresses;
}

/** A pinned address comes first, since whoever has the password may have changed the directory's. */
export function addressesOf(user: User, contact: Contact = {}): Addresses {
  return {
    email: user.codeEmail ?? contact.email ?? user.email ?? undefined,
    phone: user.codePhone ?? contact.phone ?? user.phone ?? undefined,
  };
}

export function noticeAbout(user: User, name: MessageName, values: Record<string, string>, contact?: Contact): Notice {
  const language = user.language ?? contact?.language;
  return { message: { name, values: { user: user.name, ...values }, language }, to: addressesOf(user, contact) };
}

/** In digits, so that it reads the same in every language. */
export function timeInWords(time: number, { time_zone }: Config): string {
  const shown = new Date(time).toLocaleString('sv-SE', { timeZone: time_zone, dateStyle: 'short', timeStyle: 'short' });
  return `${shown} (${time_zone})`;
}
