import { randomBytes } from 'node:crypto';
import { Refusal } from '../core/errors.js';
import type { Range, Slice } from '../store/listings.js';
import type { ListedPhone, PhoneDetails, PhoneEntry } from '../store/phones.js';
import type { Token } from '../store/tokens.js';
import type { User } from '../store/users.js';
import { authoriseUser } from './access.js';
import { type Admin, ownerOf, recordChange } from './admin.js';
import { createEnrolmentLink, publicUrlFor } from './enrolment.js';
import { inRealmOf, loaded, tokenNumbered, userNumbered } from './numbered.js';
import { removeToken } from './tokens.js';

const BLANK = { number: '', extension: '', name: '', type: 'unknown', platform: 'unknown' };
const UNPAIRED = { afterTokenId: null, pairedBy: null };

/** One that an administrator listed, a paired device, or both. A device that nobody listed has its token's id. */
export interface Phone {
  entry: PhoneEntry;
  user?: User;
  device?: Token;
}

/** `tokens` are the user's. */
export async function phonesOf({ store }: Admin, user: User, tokens?: Token[]): Promise<Phone[]> {
  const listed = await store.read.phones.of(user.id);
  const devices = (tokens ?? (await store.read.tokens.of(user.id))).filter(({ isDevice }) => isDevice);
  const unlisted = devices.filter(({ id }) => !listed.some(({ tokenId }) => tokenId === id));
  return [
    ...listed.map((entry) => ({ entry, user, device: devices.find(({ id }) => id === entry.tokenId) })),
    ...unlisted.map((device) => ({ entry: entryFor(device, user), user, device })),
  ];
}

export async function phoneWithId(admin: Admin, id: string): Promise<Phone | undefined> {
  const listed = await admin.store.read.phones.byId(id);
  if (listed?.userId === null) return listed.realm === (admin.realm ?? listed.realm) ? { entry: listed } : undefined;
  const user = listed
    ? await userNumbered(admin, listed.userId)
    : (await tokenNumbered(admin, /^\d{1,15}$/.test(id) ? Number(id) : 0))?.holders[0];
  return user && (await phonesOf(admin, user)).find(({ entry }) => entry.id === id);
}

export async function sliceOfPhones(admin: Admin, range: Range): Promise<Slice<Phone>> {
  return loaded(admin, await admin.store.read.phones.slice(ownerOf(admin).realm, range), phoneWithId);
}

export async function phonesWithNumber(admin: Admin, number: string): Promise<Phone[]> {
  const items = await admin.store.read.phones.withNumber(ownerOf(admin).realm, number);
  return (await loaded(admin, { items, total: items.length }, phoneWithId)).items;
}

export async function addPhone(admin: Admin, details: Partial<PhoneDetails>): Promise<Phone> {
  const id = `P${randomBytes(9).toString('hex').slice(1).toUpperCase()}`;
  const { realm } = ownerOf(admin);
  const entry = { ...BLANK, ...details, ...UNPAIRED, id, realm, userId: null, createdAt: admin.clock() };
  return save(admin, { entry }, 'phone_added');
}

export async function changePhone(admin: Admin, phone: Phone, details: Partial<PhoneDetails>): Promise<Phone> {
  await authorise(admin, phone.user);
  return save(admin, { ...phone, entry: { ...phone.entry, ...details } });
}

export async function givePhone(admin: Admin, phone: Phone, user: User): Promise<void> {
  await authorise(admin, user);
  if (phone.user?.id === user.id) return;
  if (phone.user || phone.entry.realm !== user.realm)
    throw new Refusal('invalid', 'the phone belongs to another user or realm, and a phone serves one user');
  await save(admin, { entry: { ...phone.entry, ...UNPAIRED, userId: user.id }, user });
}

/** The phone stays listed, and must be paired again. */
export async function takePhone(admin: Admin, phone: Phone): Promise<void> {
  await unpair(admin, phone);
  await save(admin, { entry: { ...phone.entry, ...UNPAIRED, userId: null }, user: phone.user });
}

export async function removePhone(admin: Admin, phone: Phone): Promise<void> {
  await unpair(admin, phone);
  await admin.store.write(async (tables) => {
    await tables.phones.remove(phone.entry);
    await recordChange(admin, tables, 'phone_removed', phone.user, describe(phone.entry));
  });
}

/** Gives an enrolment link. The device that it pairs takes the place of the phone's earlier one. */
export async function activatePhone(admin: Admin, phone: Phone, until: number): Promise<string> {
  const { entry, user, device } = phone;
  if (!user) throw new Refusal('invalid', 'give the phone to a user first');
  publicUrlFor(admin);
  const invite = (): Promise<{ url: string }> =>
    createEnrolmentLink(inRealmOf(admin, user), user.name, new Date(until).toISOString());
  // Unpairing ends the user's links. The first is made only so that a refusal costs them no device.
  if (device) await invite().then(() => removeToken(admin, device.serial));
  const { url } = await invite();
  await admin.store.write(async (tables) => {
    const tokens = await tables.tokens.of(user.id);
    const closed = (other: ListedPhone): PhoneEntry => ({
      ...other,
      pairedBy: tokens.find(({ id }) => id === other.tokenId)?.createdAt ?? null,
    });
    for (const other of await tables.phones.of(user.id)) await tables.phones.put(closed(other));
    await tables.phones.put({ ...entry, afterTokenId: tokens.at(-1)?.id ?? 0, pairedBy: until });
  });
  return url;
}

/** Ends an activation link that is still open, too. */
async function unpair(admin: Admin, { entry, user, device }: Phone): Promise<void> {
  await authorise(admin, user);
  if (device) await removeToken(admin, device.serial);
  else if (user && (entry.pairedBy ?? 0) > admin.clock())
    await admin.store.write((tables) => tables.invitations.removeAll(user.id));
}

async function authorise(admin: Admin, user?: User): Promise<void> {
  if (user) await authoriseUser(admin, user.realm, user.name);
}

function save(admin: Admin, phone: Phone, reason: 'phone_added' | 'phone_changed' = 'phone_changed'): Promise<Phone> {
  const { entry, user } = phone;
  return admin.store.write(async (tables) => {
    const rivals = await tables.phones.withNumber(entry.realm, entry.number);
    if (rivals.some(({ id, extension }) => id !== entry.id && extension === entry.extension))
      throw new Refusal('conflict', 'another phone has this number and extension');
    await tables.phones.put(entry);
    await recordChange(admin, tables, reason, user, describe(entry));
    return phone;
  });
}

function describe({ id, number, userId }: PhoneEntry): string {
  return `Phone ${id}${number && ` (${number})`}${userId === null ? ', which has no user' : ''}.`;
}

function entryFor({ id, label, createdAt }: Token, user: User): PhoneEntry {
  return {
    ...{ ...BLANK, name: label ?? '', type: 'mobile', platform: 'generic smartphone' },
    ...{ id: String(id), realm: user.realm, userId: user.id, afterTokenId: id - 1, pairedBy: createdAt, createdAt },
  };
}
