import { once } from 'node:events';
import { type Agent, request as httpRequest, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { SECOND } from '../core/clock.js';
import { withinTime } from './time-limit.js';

const MAX_RESPONSE_BYTES = 256 * 1024;

export interface HttpCall {
  method: string;
  headers: Record<string, string | number>;
  body?: Buffer | string;
  /** In PEM. Without it, Node's public roots are trusted. */
  ca?: string[];
  agent?: Agent;
  timeout?: number;
  signal?: AbortSignal;
}

export interface HttpAnswer {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
}

/** Bounded in time and size. A redirect is never followed, since it could lead off any list of allowed hosts. */
export async function callHttp(url: URL, { body, timeout = 10 * SECOND, ...options }: HttpCall): Promise<HttpAnswer> {
  const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options);
  const answer = async (): Promise<HttpAnswer> => {
    const [response] = (await once(request.on('error', () => {}).end(body), 'response')) as [IncomingMessage];
    let text = '';
    for await (const chunk of response.setEncoding('utf8')) {
      text += chunk;
      if (text.length > MAX_RESPONSE_BYTES) throw new Error(`the answer is over ${MAX_RESPONSE_BYTES} bytes`);
    }
    return { status: response.statusCode ?? 0, headers: response.headers, text };
  };
  try {
    // Our own timer, since a request that is still waiting for a proxy's tunnel does not report being destroyed.
    return await withinTime(answer(), timeout);
  } catch (error) {
    request.destroy();
    throw error;
  }
}
