import { once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';

/** One request, on a connection of its own unless `agent` is given. A `body` that is not text goes as JSON. */
export async function http(url, { body, method = body === undefined ? 'GET' : 'POST', headers, from, ...rest } = {}) {
  const request = (url.startsWith('https:') ? httpsRequest : httpRequest)(url, {
    method,
    headers: { ...(body !== undefined && { 'content-type': 'application/json' }), ...headers },
    localAddress: from,
    agent: false,
    ...rest,
  });
  request.on('error', () => {}).end(typeof body === 'object' ? JSON.stringify(body) : body);
  const [response] = await once(request, 'response');
  const certificate = response.socket.getPeerX509Certificate?.();
  const text = Buffer.concat(await response.toArray()).toString();
  const json = /json/.test(response.headers['content-type'] ?? '') ? JSON.parse(text) : undefined;
  return { status: response.statusCode, headers: response.headers, text, json, code: json?.code, certificate };
}
