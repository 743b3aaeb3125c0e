import type { Admin } from '../../../admin/admin.js';
import type { Explanation } from '../../../admin/explain.js';
import { phonesOf } from '../../../admin/phones.js';
import { isUsableToken } from '../../../store/tokens.js';
import { idOf } from './ids.js';
import { isDuoToken } from './views.js';

/* What preauth offers a user who needs a second factor. */

interface Device {
  device: string;
  type: 'phone' | 'token';
  name: string;
  capabilities?: string[];
}

export async function devicesOf(admin: Admin, realm: string, { user: name, factors }: Explanation): Promise<Device[]> {
  const user = await admin.store.read.users.byName(realm, name);
  if (!user) return [];
  const tokens = (await admin.store.read.tokens.of(user.id)).filter((token) => isUsableToken(token, admin.clock()));
  const offered = (factor: string, ...capabilities: string[]): string[] =>
    factors.includes(factor) ? capabilities : [];
  const phone = (device: string, label: string, capabilities: string[]) =>
    ({ device, type: 'phone', name: label, display_name: label || 'Phone', number: '', capabilities }) as const;
  const paired = (await phonesOf(admin, user, tokens)).filter(({ device }) => device);
  const sent = [...offered('sms', 'sms'), ...offered('voice', 'phone')];
  return [
    ...paired.map(({ entry }) =>
      phone(idOf('DP', entry.id), entry.name, [...offered('push', 'auto', 'push'), ...offered('totp', 'mobile_otp')]),
    ),
    ...(sent.length > 0 ? [phone(idOf('DP', `S${user.id}`), '', sent)] : []),
    ...tokens
      .filter((token) => isDuoToken(token) && factors.includes(token.type))
      .map(({ id, serial }) => ({ device: idOf('DH', id), type: 'token', name: serial }) as const),
  ];
}

/** duo_unix shows the text, and sends back what the user's choice maps to, or else what they typed. */
export function promptFor({ factors }: Explanation): object {
  const options = [
    ['push', 'push1', 'Push to your authenticator'],
    ['voice', 'phone1', 'A code by phone call'],
    ['sms', 'sms1', 'A code by SMS'],
  ].filter(([factor = '']) => factors.includes(factor));
  const menu = options.map(([, , text], index) => ` ${index + 1}. ${text}\n`).join('');
  return {
    text: menu ? `Enter a passcode or choose an option:\n\n${menu}\nPasscode or option: ` : 'Passcode: ',
    factors: {
      ...(factors.includes('push') && { default: 'push1' }),
      ...Object.fromEntries(options.map(([, word], index) => [index + 1, word])),
    },
  };
}
