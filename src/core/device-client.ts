import {
  answerText,
  DEVICE_API,
  type Decision,
  Header,
  type Inbox,
  NEW_DEVICE,
  type OpenRequest,
  type Pairing,
  type Problem,
  requestText,
  type Subscription,
} from './device-protocol.js';

/** What differs between a browser and a terminal. */
export interface Platform {
  /** ECDSA on P-256 with SHA-256, as r and s side by side, in base64url. */
  sign(text: string): Promise<string>;
  send(
    method: string,
    path: string,
    headers: Record<string, string>,
    body: string,
    signal?: AbortSignal,
  ): Promise<{ status: number; text: string }>;
}

/** The server answered, and said no. */
export class ServerRefusal extends Error {
  readonly code: string;

  constructor({ code, detail }: Problem) {
    super(detail);
    this.code = code;
  }
}

/** The authenticator's side of the protocol, for both the web app and `sallyport device`. */
export class DeviceClient {
  /** How far the server's clock is ahead of ours. */
  skew = 0;

  constructor(
    private readonly platform: Platform,
    private readonly device: string = NEW_DEVICE,
  ) {}

  /** `key` is the end of an enrolment link, or a pairing code. `publicKey` is SPKI in base64url. */
  pair(key: string, publicKey: string, name: string): Promise<Pairing> {
    return this.#call('POST', '/pair', { key, public_key: publicKey, name });
  }

  /** Given the version last seen, the server holds the answer until that changes or `waitSeconds` pass. */
  async inbox(known?: string, waitSeconds = 25, signal?: AbortSignal): Promise<Inbox> {
    const query = known === undefined ? '' : `?known=${known}&wait=${waitSeconds}`;
    const inbox = await this.#call<Inbox>('GET', `/requests${query}`, undefined, signal);
    this.skew = inbox.time - Date.now();
    return inbox;
  }

  async answer(request: OpenRequest, decision: Decision, number?: number, passkey?: unknown): Promise<void> {
    const signature = await this.platform.sign(answerText(request, decision, number));
    await this.#call('POST', `/requests/${request.id}`, { decision, number, signature, passkey });
  }

  /** `code` is the end of a scanned login's link. The login then comes as a request like any other. */
  async scan(code: string): Promise<void> {
    await this.#call('POST', '/scans', { code });
  }

  async subscribe(subscription: Subscription): Promise<void> {
    await this.#call('PUT', '/subscription', subscription);
  }

  async unpair(): Promise<void> {
    await this.#call('DELETE', '/self');
  }

  async #call<Result>(
    method: string,
    route: string,
    content?: object,
    signal?: AbortSignal,
    isRetry = false,
  ): Promise<Result> {
    const { device } = this;
    const path = DEVICE_API + route;
    const body = content ? JSON.stringify(content) : '';
    const time = String(Math.round(Date.now() + this.skew));
    const nonce = crypto.randomUUID();
    const headers = {
      [Header.Device]: device,
      [Header.Time]: time,
      [Header.Nonce]: nonce,
      [Header.Signature]: await this.platform.sign(requestText({ device, method, path, time, nonce, body })),
      ...(content && { 'content-type': 'application/json' }),
    };
    const { status, text } = await this.platform.send(method, path, headers, body, signal);
    const answer = parseAnswer(text);
    if (status < 300 && answer) return answer as Result;

    const problem = answer?.code
      ? (answer as Problem)
      : { code: 'unexpected', detail: `The server answered with status ${status}.` };
    if (problem.code !== 'stale_request' || !problem.time || isRetry) throw new ServerRefusal(problem);
    this.skew = problem.time - Date.now();
    return this.#call(method, route, content, signal, true);
  }
}

function parseAnswer(text: string): Partial<Problem> | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
