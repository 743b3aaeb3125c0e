import { generateKeyPairSync, sign } from 'node:crypto';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { z } from 'zod';
import { readCertificates } from '../../config/certificates.js';
import { secureOrigin } from '../../config/http-schema.js';
import { readSmallText } from '../../config/read-file.js';
import { MINUTE } from '../../core/clock.js';
import { DeviceClient } from '../../core/device-client.js';
import { codeOf, messageOf, Refusal } from '../../core/errors.js';
import { callHttp } from '../../delivery/http.js';
import { createPrivateFile } from '../../store/files.js';

const stateSchema = z.object({
  server: z.string(),
  ca: z.array(z.string()).optional(),
  private_key: z.string(),
  device: z.string(),
  user: z.string(),
  issuer: z.string(),
  totp_seed: z.string(),
});

/** An authenticator whose key is in a file. */
export type DeviceState = z.output<typeof stateSchema>;

export async function pair(link: string, file: string, name: string, caFile?: string): Promise<DeviceState> {
  const url = URL.canParse(link) ? new URL(link) : undefined;
  const server = secureOrigin.safeParse(url?.origin).data;
  if (!server || !url?.hash)
    throw new Refusal('invalid', 'give the whole enrolment link, with https:// and the part after "#"');

  const ca = caFile === undefined ? undefined : readCertificates(caFile).map(String);
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const known = { server, ca, private_key: String(privateKey.export({ type: 'pkcs8', format: 'pem' })) };
  // The link works once, so it is not spent until we know that the result can be kept.
  reserve(file);
  try {
    const spki = publicKey.export({ type: 'spki', format: 'der' }).toString('base64url');
    const state = { ...known, ...(await clientFor(known).pair(url.hash.slice(1), spki, name)) };
    writeFileSync(file, `${JSON.stringify(state, null, 2)}\n`);
    return state;
  } catch (error) {
    rmSync(file);
    throw error;
  }
}

function reserve(file: string): void {
  let isNew: boolean;
  try {
    isNew = createPrivateFile(file, '');
  } catch (error) {
    throw new Refusal('conflict', `cannot write ${file}: ${messageOf(error)}`);
  }
  if (!isNew)
    throw new Refusal('conflict', `${file} exists already; name another with --state, or run "device unpair"`);
}

export function loadState(file: string): DeviceState {
  if (!existsSync(file)) throw new Refusal('invalid', `there is no ${file}; run "sallyport device pair" first`);
  const text = readSmallText(file);
  try {
    return stateSchema.parse(JSON.parse(text));
  } catch {
    throw new Refusal('invalid', `${file} is not the state of a paired device`);
  }
}

export function clientFor({
  server,
  ca,
  private_key,
  device,
}: Pick<DeviceState, 'server' | 'ca' | 'private_key'> & { device?: string }): DeviceClient {
  return new DeviceClient(
    {
      sign: async (text) =>
        sign('sha256', Buffer.from(text), { key: private_key, dsaEncoding: 'ieee-p1363' }).toString('base64url'),
      send: (method, path, headers, body) =>
        callHttp(new URL(path, server), { method, headers, body, ca, timeout: MINUTE }).catch((error) => {
          const advice = /SELF_SIGNED|UNABLE_TO/.test(codeOf(error) ?? '')
            ? '; give its CA with --ca-file when pairing'
            : '';
          throw new Refusal('conflict', `cannot reach ${server}: ${messageOf(error)}${advice}`);
        }),
    },
    device,
  );
}
