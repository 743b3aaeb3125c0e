import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { Caller } from '../../core/admin-api.js';
import type { Scope } from '../../core/rights.js';

export interface Session {
  caller: Caller;
  /** Goes up with each change made here, so that what is shown is read again. */
  changes: number;
  noteChange(message?: string): void;
}

export const SessionContext = createContext<Session | undefined>(undefined);

export function useSession(): Session {
  return useContext(SessionContext) as Session;
}

/** This only chooses what to show. The server decides what is allowed. */
export function can({ scopes }: Caller, scope: Scope): boolean {
  return scopes.includes(scope);
}

export function reachesEveryone({ groups }: Caller): boolean {
  return groups === null;
}
