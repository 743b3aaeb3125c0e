import { MINUTE } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { Channel } from '../core/factor-names.js';
import { randomDigits } from '../factors/sent-code.js';
import { type Admin, messengerBy } from './admin.js';

/** Sends a code that opens nothing, to show that the way works and how the message reads. */
export async function sendTestMessage(
  admin: Admin,
  channel: Channel,
  written: string,
  language?: string,
): Promise<{ to: string; code: string }> {
  const messenger = messengerBy(admin, channel);
  const to = messenger.reachable(channel, written);
  if (!to)
    throw new Refusal(
      'invalid',
      `"${written}" cannot be sent to by ${channel}; see delivery.country_code and phone_prefixes`,
    );
  const { code_length, code_valid } = admin.config.delivery;
  const code = randomDigits(code_length);
  const failure = await messenger.send(channel, to, {
    name: 'code',
    values: { user: 'test', application: 'test', minutes: String(Math.ceil(code_valid / MINUTE)), code },
    language,
  });
  if (failure) throw new Refusal('conflict', failure.hint ?? '');
  return { to, code };
}
