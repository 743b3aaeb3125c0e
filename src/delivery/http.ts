import { once } from 'node:events';
import { type Agent, request as httpRequest, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { SECOND } from '../core/clock.js';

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
  let timer: NodeJS.Timeout | undefined;
  // A request that is still waiting for a proxy's tunnel does not report being destroyed.
  const overdue = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`no answer within ${timeout} ms`)), timeout);
  });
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
    return await Promise.race([answer(), overdue]);
  } catch (error) {
    request.destroy();
    throw error;
  } finally {
    clearTimeout(timer);
  }
}
