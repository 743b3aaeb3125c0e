import { z } from 'zod';
import { Refusal } from '../core/errors.js';
import { flag, listOf, parsed, path, realms, secret, text } from './fields.js';
import { isLoopback } from './network.js';
import { policySchema } from './policy-schema.js';

export const HTTP_SERVICES = ['authenticator', 'portal', 'console', 'api', 'metrics'] as const;
export type HttpService = (typeof HTTP_SERVICES)[number];

/** The application under which logins to the portal are decided and recorded. No configured one can have this name. */
export const PORTAL = 'Sallyport (portal)';
export const RESET = 'Sallyport (password reset)';

/** Those of Chrome and its relatives, Firefox, Safari and Edge. */
const BROWSER_PUSH_SERVICES = [
  'https://fcm.googleapis.com',
  'https://*.push.services.mozilla.com',
  'https://*.push.apple.com',
  'https://*.notify.windows.com',
];

/** Browsers run a service worker only over HTTPS or on loopback, and the pages assume that they sit at the root. */
export const secureOrigin = parsed((written) => {
  const url = URL.canParse(written) ? new URL(written) : undefined;
  if (!url || url.href !== `${url.origin}/`)
    throw new Refusal('invalid', `"${written}" must be like https://HOST or https://HOST:PORT, with no path`);
  if (url.protocol !== 'https:' && !(url.protocol === 'http:' && isLoopback(url.hostname))) {
    throw new Refusal('invalid', `"${written}" must begin with https://, unless its host is loopback`);
  }
  return url.origin;
}).meta({ title: 'origin' });

/** Anywhere else a star would match names that someone else can register, or nothing at all. */
const pushService = secureOrigin
  .refine((origin) => !origin.replace('://*.', '').includes('*'), {
    error: 'can hold a star only as "*." at the start of the host',
  })
  .meta({ title: 'origin' });

export function webPushSchema(baseDir: string) {
  return z.strictObject({
    services: z
      .array(pushService)
      .prefault(BROWSER_PUSH_SERVICES)
      .describe(
        'The push services that a device may name. `*.` stands for any subdomain, and `[]` turns Web Push off. ' +
          'Risk: any user can make the daemon post to each.',
      ),
    contact: z
      .string()
      .regex(/^(mailto:\S+@|https:\/\/)[\w.-]+(:\d+)?(\/\S*)?$/, { error: 'must be mailto:ADDRESS or an https:// URL' })
      .optional()
      .describe("How a push service's operator can reach you: a `mailto:` or `https://` URL. By default `public_url`."),
    ca_file: path(baseDir)
      .optional()
      .describe("The certificates to trust for push services, in place of Node's public roots."),
  });
}

export function outboundProxySchema(baseDir: string) {
  return secret(baseDir).describe(
    'An HTTP proxy for calls to push services and phone gateways: `http://HOST:PORT`, with `USER:PASSWORD@` if it needs them.',
  );
}

export function parseProxyUrl(written: string): URL {
  if (/^https?:\/\//.test(written) && URL.canParse(written)) return new URL(written);
  throw new Refusal('invalid', 'must be a URL such as http://proxy.example.org:3128');
}

export const portalSchema = z.strictObject({
  directory: text.optional().describe('The directory whose users log in to the portal. By default the first.'),
  realms,
  allow_groups: listOf(text).optional().describe('Only members of these groups may log in to the portal.'),
  policy: policySchema.optional().meta({
    title: 'policy',
    description: 'Overrides the global `policy`. Here `number_matching` is `prompt` unless set.',
  }),
});

export const recoverySchema = z.strictObject({
  change_password: flag.default(true).describe('Lets users change their password in the portal.'),
  reset_by_mail: flag
    .default(false)
    .describe(
      'Lets a forgotten password be reset by a mailed link and a second factor. Risk: `bind_dn` needs the right to reset passwords.',
    ),
  questions: listOf(text)
    .min(3, { error: 'must list at least three' })
    .max(5, { error: 'can list at most five' })
    .optional()
    .describe(
      'Right answers to all of them stand in for the mailed link, never for the second factor. Risk: answers can be looked up or guessed.',
    ),
});
