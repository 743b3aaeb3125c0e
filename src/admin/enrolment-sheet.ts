import { escapeMarkup } from '../wire/files/markup.js';
import type { Admin } from './admin.js';
import { createEnrolmentLink } from './enrolment.js';
import { addToken } from './tokens.js';

const NOTE = 'Put on an enrolment sheet.';
const STYLE = `
body { font: 12pt/1.5 system-ui, sans-serif; color: #000; background: #fff; max-width: 16cm; margin: 1.5cm auto; padding: 0 1em }
h1 { font-size: 20pt; line-height: 1.2; margin: 0 0 .3em }
h1, p, code { overflow-wrap: anywhere }
svg { display: block; width: 6.5cm; height: 6.5cm; margin: .5em auto }
li { margin: .4em 0 }
code { display: block; font: 13pt/1.5 ui-monospace, monospace; margin: .3em 0 }
.care { border: 1.5pt solid; padding: .6em 1em; break-inside: avoid }`;

export interface EnrolmentSheet {
  /** A page that needs no other file. Whoever reads it can set up the user's second factor. */
  html: string;
  user: string;
  /** The serial of the new token, or when the link expires. */
  serial: string | null;
  expires: string | null;
  warning: string | null;
}

/** Gives the user a new TOTP token, which works at once. */
export async function createTokenSheet(admin: Admin, name: string): Promise<EnrolmentSheet> {
  const { user, serial, secret, uri, warning } = await addToken(admin, name, {}, NOTE);
  const steps = [
    'Install an authenticator app on your phone, if it has none.',
    `In the app, add an account and scan the code above. If you cannot scan it, choose a time-based account and type this key: <code>${secret.replace(/.{4}(?=.)/g, '$& ')}</code>`,
    'When you log in, type the six digits that the app shows. They change every 30 seconds.',
  ];
  const care = `Anyone who sees this sheet can make your codes. Destroy it once you have logged in. If it is lost, give your help desk the serial ${escapeMarkup(serial)}.`;
  return { html: await page(admin, user, uri, steps, care), user, serial, expires: null, warning };
}

/** Holds a one-time link, and so is worthless once it has been used. */
export async function createLinkSheet(admin: Admin, name: string, valid: string): Promise<EnrolmentSheet> {
  const { user, url, expires, warning } = await createEnrolmentLink(admin, name, valid, NOTE);
  const steps = [
    `Point your phone's camera at the code above, or type this address into its browser: <code>${escapeMarkup(url)}</code>`,
    'Follow the page that opens, to approve logins with a tap or to set up an authenticator app.',
  ];
  const until = `${expires?.slice(0, 16).replace('T', ' at ')} UTC`;
  const care = `The address works once, until ${until}. Show it to nobody. If it has been used and not by you, tell your help desk.`;
  return { html: await page(admin, user, url, steps, care), user, serial: null, expires, warning };
}

/** `steps` and `care` are HTML. */
async function page({ config }: Admin, user: string, scanned: string, steps: string[], care: string): Promise<string> {
  const { default: qrcode } = await import('qrcode');
  const [issuer, name] = [escapeMarkup(config.issuer), escapeMarkup(user)];
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${issuer}: second factor for ${name}</title>
<style>${STYLE}</style>
<h1>Set up your second factor</h1>
<p>For <strong><bdi>${name}</bdi></strong> at <bdi>${issuer}</bdi></p>
<div role="img" aria-label="QR code">${await qrcode.toString(scanned, { type: 'svg', errorCorrectionLevel: 'L' })}</div>
<ol>${steps.map((step) => `<li>${step}</li>`).join('')}</ol>
<p class="care">${care}</p>
</html>
`;
}
