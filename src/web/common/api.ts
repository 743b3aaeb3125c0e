import { ServerRefusal } from '../../core/device-client.js';
import { CSRF_HEADER } from '../../core/web-api.js';

export async function call<Result>(
  method: string,
  path: string,
  content?: object,
  signal?: AbortSignal,
): Promise<Result> {
  const headers = { [CSRF_HEADER]: '1', ...(content && { 'content-type': 'application/json' }) };
  const response = await fetch(path, { method, headers, body: content && JSON.stringify(content), signal });
  const answer = await response.json().catch(() => undefined);
  if (response.ok && answer) return answer;
  throw new ServerRefusal(
    answer?.code ? answer : { code: 'unexpected', detail: `The server answered with status ${response.status}.` },
  );
}

export function explain(error: unknown): string {
  if (error instanceof TypeError) return 'The server cannot be reached. Check your connection, then try again.';
  return error instanceof Error ? error.message : String(error);
}

export function isRefusal(error: unknown, code: string): boolean {
  return error instanceof ServerRefusal && error.code === code;
}
