import { ServerRefusal } from '../../core/device-client.js';
import type { Problem } from '../../core/device-protocol.js';
import type { LineFault } from '../../core/errors.js';
import { CSRF_HEADER } from '../../core/web-api.js';

/** A refusal, with the lines at fault if it was of a file. */
export class ApiRefusal extends ServerRefusal {
  readonly faults: LineFault[];

  constructor(problem: Problem & { faults?: LineFault[] }) {
    super(problem);
    this.faults = problem.faults ?? [];
  }
}

/** Throws unless the server agreed. */
export async function request(method: string, path: string, content?: object, signal?: AbortSignal): Promise<Response> {
  const headers = { [CSRF_HEADER]: '1', ...(content && { 'content-type': 'application/json' }) };
  const response = await fetch(path, { method, headers, body: content && JSON.stringify(content), signal });
  if (response.ok) return response;
  const answer = await response.json().catch(() => undefined);
  throw answer?.code ? new ApiRefusal(answer) : unexpected(response);
}

export async function call<Result>(
  method: string,
  path: string,
  content?: object,
  signal?: AbortSignal,
): Promise<Result> {
  const response = await request(method, path, content, signal);
  const answer = await response.json().catch(() => undefined);
  if (!answer) throw unexpected(response);
  return answer;
}

function unexpected({ status }: Response): ApiRefusal {
  return new ApiRefusal({ code: 'unexpected', detail: `The server answered with status ${status}.` });
}

export function explain(error: unknown): string {
  if (error instanceof TypeError) return 'The server cannot be reached. Check your connection, then try again.';
  return error instanceof Error ? error.message : String(error);
}

export function isRefusal(error: unknown, code: string): boolean {
  return error instanceof ServerRefusal && error.code === code;
}
