import { call, isRefusal, request } from '../common/api.js';
import { type Query, withQuery } from './route.js';

export const CONSOLE_API = '/console/api';
export const SESSION_ENDED = 'sallyport-session-ended';

interface Options {
  query?: Query;
  body?: object;
  signal?: AbortSignal;
}

export function api<Result>(method: string, route: string, { query, body, signal }: Options = {}): Promise<Result> {
  return call<Result>(method, withQuery(CONSOLE_API + route, query), body, signal).catch(noteEndOfSession);
}

/** A link cannot carry the header that shows a request to be our own, so the file is fetched and then saved. */
export async function download(route: string, query: Query, fileName: string): Promise<void> {
  const response = await request('GET', withQuery(CONSOLE_API + route, query)).catch(noteEndOfSession);
  const link = document.createElement('a');
  link.href = URL.createObjectURL(await response.blob());
  link.download = fileName;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function noteEndOfSession(error: unknown): never {
  if (isRefusal(error, 'unauthenticated')) dispatchEvent(new Event(SESSION_ENDED));
  throw error;
}
