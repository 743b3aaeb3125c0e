import type { Reason, Result } from '../../../core/reasons.js';

/* Our audit record in Duo's words. Where Duo has none, as for a wrong password, ours stands. */

const REASONS: Partial<Record<Reason, string>> = {
  identity_verified: 'user_approved',
  bypass_status: 'bypass_user',
  exempt_user: 'bypass_user',
  policy_allowed: 'allowed_by_policy',
  unenrolled_allowed: 'allow_unenrolled_user',
  enrollment_grace: 'allow_unenrolled_user',
  remembered: 'remembered_device',
  repeat_window: 'remembered_device',
  wrong_code: 'invalid_passcode',
  code_replayed: 'invalid_passcode',
  code_expired: 'invalid_passcode',
  push_timeout: 'no_response',
  push_abandoned: 'user_cancelled',
  push_denied: 'user_mistake',
  push_fraud: 'user_marked_fraud',
  push_wrong_number: 'verification_code_incorrect',
  number_required: 'verification_code_missing',
  push_backoff: 'frequent_attempts',
  push_in_progress: 'frequent_attempts',
  too_soon: 'frequent_attempts',
  user_expired: 'user_disabled',
  user_left: 'user_disabled',
  unenrolled: 'deny_unenrolled_user',
  enroll_link_given: 'deny_unenrolled_user',
  group_not_allowed: 'user_not_in_permitted_group',
  policy_denied: 'denied_by_policy',
  factor_not_allowed: 'factor_restricted',
  factor_unavailable: 'invalid_device',
};

const FACTORS: Record<string, string> = {
  push: 'duo_push',
  totp: 'passcode',
  motp: 'passcode',
  hotp: 'hardware_token',
  ocra: 'hardware_token',
  yubico: 'yubikey_passcode',
  sms: 'sms_passcode',
  voice: 'phone_call',
};

export const ACTIONS: Partial<Record<Reason, string>> = {
  user_added: 'user_create',
  user_changed: 'user_update',
  user_renamed: 'user_update',
  user_removed: 'user_delete',
  user_unlocked: 'user_lockout_cleared',
  users_imported: 'user_import',
  group_added: 'group_create',
  group_changed: 'group_update',
  group_removed: 'group_delete',
  phone_added: 'phone_create',
  phone_changed: 'phone_update',
  phone_removed: 'phone_delete',
  token_added: 'hardtoken_create',
  token_changed: 'hardtoken_update',
  token_assigned: 'hardtoken_update',
  token_unassigned: 'hardtoken_update',
  token_removed: 'hardtoken_delete',
  token_resynced: 'hardtoken_resync',
  bypass_codes_created: 'bypass_create',
  bypass_codes_removed: 'bypass_delete',
  enroll_link_created: 'send_enroll_code',
  api_key_created: 'integration_create',
  api_key_changed: 'integration_update',
  api_key_removed: 'integration_delete',
  api_key_revealed: 'integration_skey_view',
  role_changed: 'admin_update',
};

export type Outcome = 'SUCCESS' | 'FAILURE' | 'ERROR' | 'FRAUD';

/** Nothing for what does not end a login. The retry that took over a push is the same login, and a sent code half of one. */
export function outcomeOf({ result, reason }: { result: Result; reason: Reason }): Outcome | undefined {
  if (reason === 'push_superseded' || reason === 'code_sent') return undefined;
  if (result === 'denied') return reason === 'push_fraud' ? 'FRAUD' : 'FAILURE';
  return result === 'accepted' ? 'SUCCESS' : result === 'unavailable' ? 'ERROR' : undefined;
}

export function reasonOf({
  result,
  reason,
  factor,
}: {
  result: Result;
  reason: Reason;
  factor: string | null;
}): string {
  if (reason === 'second_factor_passed') return factor === 'push' ? 'user_approved' : 'valid_passcode';
  return result === 'unavailable' ? 'error' : (REASONS[reason] ?? reason);
}

export function factorOf(factor: string | null): string {
  return factor === null ? 'not_available' : (FACTORS[factor] ?? factor);
}

/** The first version of the log has display text. */
export function reasonText(reason: string): string {
  const words = reason === 'user_disabled' ? 'user is disabled' : reason.replaceAll('_', ' ');
  return words.replace(/^\w/, (first) => first.toUpperCase());
}

export function factorText(factor: string): string {
  return factor.replaceAll('_', ' ').replace(/\b\w/g, (first) => first.toUpperCase());
}
