import { ECDH } from 'node:crypto';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { unpairDevice } from '../../admin/own-tokens.js';
import { pairDevice } from '../../admin/self-enrolment.js';
import { MINUTE, SECOND } from '../../core/clock.js';
import { DECISIONS, DEVICE_API, Header, type Inbox, requestText } from '../../core/device-protocol.js';
import { isSignedBy } from '../../factors/device-signature.js';
import { type AnswerResult, answerPush } from '../../login/push-answer.js';
import { inboxOf } from '../../login/push-inbox.js';
import type { Device } from '../../store/devices.js';
import type { Service } from '../service.js';
import { scanQrLogin } from './application-logins.js';
import { hangUpOf, tightlyLimited } from './guards.js';
import { bodyOf, checked, HttpProblem } from './problems.js';

const CLOCK_TOLERANCE = 2 * MINUTE;
const MAX_WAIT_SECONDS = 50;

const base64url = (max: number): z.ZodString =>
  z
    .string()
    .max(max)
    .regex(/^[\w-]+=*$/);

const signedHeaders = z.object({
  [Header.Device]: base64url(100),
  [Header.Time]: z.string().regex(/^\d{1,15}$/),
  [Header.Nonce]: base64url(100).min(16),
  [Header.Signature]: base64url(100),
});
const pairing = z.object({ key: z.string().max(100), public_key: base64url(200), name: z.string() });
const polling = z.object({
  known: z.string().optional(),
  wait: z.coerce.number().min(0).max(MAX_WAIT_SECONDS).default(0),
});
const answer = z.object({
  decision: z.enum(DECISIONS),
  number: z.int().min(0).max(999).optional(),
  signature: base64url(100),
  passkey: z.unknown().optional(),
});
const subscription = z.object({
  endpoint: z.string().max(2048),
  keys: z.object({ p256dh: base64url(90).refine(isPoint, 'is not a P-256 key'), auth: base64url(24).min(22) }),
});

const BAD_SIGNATURE = new HttpProblem(401, 'bad_signature', 'The signature does not verify.');
const ANSWER_PROBLEMS: Partial<Record<AnswerResult, HttpProblem>> = {
  bad_signature: BAD_SIGNATURE,
  request_closed: new HttpProblem(410, 'request_closed', 'This request has expired, or was already answered.'),
  number_missing: new HttpProblem(400, 'number_missing', 'This request needs the number of the login.'),
  passkey_refused: new HttpProblem(
    403,
    'passkey_refused',
    'This login must be approved with one of your passkeys, by fingerprint, face or PIN.',
  ),
  wrong_number: new HttpProblem(403, 'wrong_number', 'That was not the right number, so the login was denied.'),
};

/** The routes that a paired authenticator calls. `closing` cuts long polls short. */
export function deviceApi(app: FastifyInstance, service: Service, closing: AbortSignal): void {
  const { store, clock } = service;

  async function verify(request: FastifyRequest, publicKey: Buffer): Promise<void> {
    const {
      [Header.Device]: device,
      [Header.Time]: time,
      [Header.Nonce]: nonce,
      [Header.Signature]: signature,
    } = checked(request.headers, signedHeaders);
    const parts = { device, time, nonce, method: request.method, path: request.url, body: String(request.body ?? '') };
    if (!isSignedBy(publicKey, requestText(parts), signature)) throw BAD_SIGNATURE;
    if (Math.abs(Number(time) - clock()) > CLOCK_TOLERANCE) {
      throw new HttpProblem(401, 'stale_request', "The request's time is too far from the server's.");
    }
    // A read changes nothing, and pairing and answering work only once by themselves.
    if (request.method !== 'PUT' && request.method !== 'DELETE') return;
    const mark = store.vault.fingerprint('device nonce', device, nonce);
    if (!(await store.write((tables) => tables.marks.claim(mark, Number(time) + CLOCK_TOLERANCE + SECOND)))) {
      throw new HttpProblem(401, 'replayed_request', 'This request has been seen before.');
    }
  }

  async function callerOf(request: FastifyRequest): Promise<Device> {
    const device = await store.read.devices.bySerial(checked(request.headers, signedHeaders)[Header.Device]);
    if (!device) throw new HttpProblem(401, 'unknown_device', 'This device has been removed from the account.');
    await verify(request, device.publicKey);
    return device;
  }

  app.post(`${DEVICE_API}/pair`, tightlyLimited(service), async (request) => {
    const { key, public_key, name } = bodyOf(request, pairing);
    const publicKey = Buffer.from(public_key, 'base64url');
    await verify(request, publicKey);
    return pairDevice(service.admin('link'), key, publicKey, name);
  });

  app.get(`${DEVICE_API}/requests`, async (request, reply): Promise<Inbox> => {
    const { userId, serial } = await callerOf(request);
    const { known, wait } = checked(request.query, polling);
    let inbox = await inboxOf(userId, service);
    if (inbox.version === known && wait > 0) {
      const hasChanged = async (): Promise<true | undefined> =>
        (await inboxOf(userId, service)).version !== known || undefined;
      await store.signals.until(userId, hasChanged, Math.min(wait * SECOND, inbox.changesAt - clock() + 1), [
        closing,
        hangUpOf(reply),
      ]);
      // A device that was removed while it waited must not see what came since.
      if (!(await store.read.devices.bySerial(serial))) await callerOf(request);
      inbox = await inboxOf(userId, service);
    }
    const { changesAt, ...shown } = inbox;
    return { ...shown, vapid_key: await service.webPush.publicKey(), time: clock() };
  });

  app.post<{ Params: { id: string } }>(`${DEVICE_API}/requests/:id`, async (request) => {
    const device = await callerOf(request);
    const status = await answerPush(
      device,
      checked(request.params, z.object({ id: base64url(100) })).id,
      bodyOf(request, answer),
      service,
    );
    if (ANSWER_PROBLEMS[status]) throw ANSWER_PROBLEMS[status];
    return { status };
  });

  app.post(`${DEVICE_API}/scans`, async (request) => {
    const device = await callerOf(request);
    await scanQrLogin(service, device, bodyOf(request, z.object({ code: base64url(200) })).code);
    return {};
  });

  app.put(`${DEVICE_API}/subscription`, async (request) => {
    const device = await callerOf(request);
    const wanted = bodyOf(request, subscription);
    if (!service.webPush.allows(wanted.endpoint)) {
      throw new HttpProblem(
        403,
        'push_service_refused',
        "This browser's push service is not in the server's web_push.services.",
      );
    }
    await service.webPush.subscribe(device, wanted);
    return {};
  });

  app.delete(`${DEVICE_API}/self`, async (request) => {
    const device = await callerOf(request);
    await unpairDevice(service.admin(`device:${device.serial}`), device);
    return {};
  });
}

function isPoint(key: string): boolean {
  try {
    return key.startsWith('B') && ECDH.convertKey(key, 'prime256v1', 'base64url').length > 0;
  } catch {
    return false;
  }
}
