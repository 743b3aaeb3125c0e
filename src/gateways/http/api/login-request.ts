import { z } from 'zod';
import type { Admin } from '../../../admin/admin.js';
import { checkTicket, type GoodTicket, openTicket } from '../../../admin/tickets.js';
import type { Application } from '../../../config/application-schema.js';
import { Refusal } from '../../../core/errors.js';
import { nameKey } from '../../../core/names.js';
import { isKeyword } from '../../../login/password-field.js';
import { addressIn } from '../../../login/places.js';
import { details } from './details.js';
import { applicationName, name, signedText } from './operation.js';

const ASKED_FOR = ['push', 'offline', 'passkey', 'certificate', 'sms', 'voice', 'phone', 'email'] as const;
const TYPED = ['code', 'passcode', 'totp', 'hotp', 'yubico', 'motp', 'ocra', 'bypass_code'] as const;

export const where = {
  application: applicationName,
  address: z
    .string()
    .refine((text) => addressIn(text) !== undefined, { error: 'must be an IP address' })
    .optional()
    .describe("The end user's IP address."),
};

const answer = {
  factor: z
    .enum(['auto', ...ASKED_FOR, ...TYPED])
    .optional()
    .describe(
      "With a `code` it can be left out, and any kind of code that policy counts will pass; with neither, the application's `mode` decides. `offline` is for `details`.",
    ),
  code: z.string().min(1).max(256).optional().describe('Or whatever else the prompt asked for.'),
};

export const loginStart = z.strictObject({
  username: name.optional().describe('Required, unless `ticket` says who.'),
  ...where,
  password: z
    .string()
    .max(1024)
    .optional()
    .describe('Required unless the application has `check_password: false`. A PIN goes with the code.'),
  ...answer,
  details: details.optional(),
  ticket: signedText
    .optional()
    .describe('Steps up from an earlier login: it stands in for the password, and a second factor is needed now.'),
  remember: z.boolean().optional().describe('Asks for a `remember_ticket`, should a second factor pass.'),
  remember_ticket: signedText
    .optional()
    .describe('Stands in for the second factor. One that no longer holds is passed over.'),
  callback_url: name.optional().describe("One of the application's `api.callbacks`, to post the result to."),
});

export const promptAnswer = z.strictObject({
  ...answer,
  passkey: z
    .record(z.string(), z.unknown())
    .optional()
    .describe('What `navigator.credentials.get` gave, in its JSON form.'),
  signature: z.string().max(2048).optional().describe("The certificate's signature over `sign`, in Base64."),
});

type LoginStart = z.output<typeof loginStart>;

/** What a user would have typed at a prompt: the code, or else the factor's keyword. */
export function answerIn({ factor = 'auto', code }: { factor?: string; code?: string }): string | undefined {
  if (code !== undefined && ['push', 'passkey', 'certificate'].includes(factor))
    throw invalid(`code: cannot go with the factor ${factor}`);
  const isTyped = TYPED.some((typed) => typed === factor);
  if (isTyped && code !== undefined && isKeyword(code)) throw invalid(`code: is no code of the factor ${factor}`);
  if (code !== undefined || factor === 'auto') return code;
  if (isTyped) throw invalid(`code: is required with the factor ${factor}`);
  return factor;
}

export function callbackIn({ api }: Application, { callback_url: written }: LoginStart): string | undefined {
  if (written === undefined) return undefined;
  const url = URL.canParse(written) ? new URL(written).href : written;
  if (!api?.callbacks.includes(url)) throw invalid("callback_url: is not among the application's api.callbacks");
  return url;
}

/** The ticket that stands in for the password, if there is one. */
export async function firstFactorIn(
  admin: Admin,
  application: Application,
  { ticket, password, username }: LoginStart,
): Promise<GoodTicket | undefined> {
  if (ticket === undefined) {
    if (username === undefined) throw invalid('username: is required');
    if (application.check_password === (password !== undefined)) return undefined;
    throw invalid(
      application.check_password
        ? 'password: is required'
        : 'password: would not be checked, since the application has check_password: false',
    );
  }
  if (password !== undefined) throw invalid('password: cannot go with a ticket');
  const checked = await checkTicket(admin, application, ticket);
  // Wanting more factors is what a step up is for.
  const good = checked === 'more_factors_needed' ? await openTicket(admin, application, ticket) : checked;
  if (typeof good === 'string') throw invalid(`ticket: is not good (${good})`);
  if (nameKey(username ?? good.user.name) !== nameKey(good.user.name))
    throw invalid('username: is not that of the ticket');
  return good;
}

function invalid(message: string): Refusal {
  return new Refusal('invalid', message);
}
