/** Reason codes are stable: scripts match on them. docs/reasons.md is generated from these tables. */
export interface Explanation {
  meaning: string;
  fix?: string;
}

export const ACCEPT_REASONS = {
  second_factor_passed: { meaning: 'The second factor was right, and so was the password if this login checks one.' },
  repeat_window: { meaning: 'The password was right, and the same bind passed a second factor moments ago.' },
  remembered: {
    meaning: 'The password was right, and this user and station passed a second factor within `remember`.',
  },
  remembered_browser: {
    meaning: 'The password was right, and the application showed a `remember_ticket` of this user.',
  },
  bypass_status: { meaning: 'The password was right, and the user has the status `bypass`.' },
  unenrolled_allowed: { meaning: 'The password was right, the user is not enrolled, and policy allows that.' },
  policy_allowed: { meaning: 'The password was right, and a rule with `action: allow` matched.' },
  enrollment_grace: { meaning: 'The password was right, and the user is within `enrollment_grace`.' },
  emergency: { meaning: 'The password was right, and `sallyport emergency` had turned the second factor off.' },
  pin_changed: { meaning: 'The second factor was right, and a new PIN was set.' },
  identity_verified: { meaning: "The user approved the help desk's identity check. It opens nothing." },
  exempt_user: { meaning: 'The password was right, and the user is listed in `exempt_users`.' },
  password_changed: { meaning: 'The expired password and the second factor were right, and a new password was set.' },
  service_account: { meaning: 'The password was right, and the entry is listed in `service_accounts`.' },
} as const satisfies Record<string, Explanation>;

export const CHALLENGE_REASONS = {
  code_requested: {
    meaning: 'The password was right, and the user was asked for a code.',
    fix: 'If no answer ever follows, the client cannot show prompts: use `mode: append`.',
  },
  code_sending: { meaning: 'The password was right, and a code was made for the mail server or the phone gateway.' },
  next_code_requested: { meaning: "The code lay outside its token's window, and the user was asked for the next one." },
  proof_requested: { meaning: 'The password was right, and a passkey or certificate was asked to sign.' },
  step_passed: { meaning: 'One factor was right, and a rule wants another.' },
  new_pin_requested: { meaning: 'The second factor passed, and the user was asked for a new PIN.' },
  upstream_challenge: { meaning: "The upstream RADIUS server's own prompt was passed on to the user." },
  new_password_requested: {
    meaning: 'The second factor passed, and the user was asked to replace an expired password.',
  },
  password_change_begun: { meaning: 'A new password was typed twice, and handed to the directory.' },
  push_sent: { meaning: "The password was right, and the user's devices were asked to approve." },
  push_joined: { meaning: 'A retry, or the answer to a prompt, took over a push that was already open.' },
} as const satisfies Record<string, Explanation>;

export const DENIAL_REASONS = {
  malformed_request: { meaning: 'The name or password is missing, too long, or holds forbidden characters.' },
  invalid_encoding: {
    meaning: 'The name or password is not valid text.',
    fix: 'Set `password_encoding` to what the client sends. On an unsigned request, check the shared secret too.',
  },
  unsupported_method: {
    meaning:
      'The client used a method that this application cannot check, such as MS-CHAPv2 without an upstream server, or SASL.',
    fix: 'Set the client to PAP, EAP-TTLS/PAP or PEAP-GTC (RADIUS), or to simple binds (LDAP).',
  },
  inner_identity_unknown: {
    meaning: 'A relayed EAP method hid whose password was checked, so no second factor could be matched to it.',
    fix: 'Use EAP-MSCHAPv2, or have the upstream server return the inner identity and set `inner_identity`.',
  },
  identity_mismatch: { meaning: 'The client gave one name as its EAP identity, and proved the password of another.' },
  eap_failed: {
    meaning: 'The EAP conversation broke its protocol or a limit, or the TLS handshake in it failed.',
    fix: 'Check that the client trusts the certificate in `tls`.',
  },
  eap_abandoned: {
    meaning: 'The client stopped answering in the middle of an EAP conversation.',
    fix: 'Check that it trusts the certificate, and that large UDP packets reach it.',
  },
  prompt_impossible: {
    meaning: 'The upstream RADIUS server sent a prompt, and this login cannot show one.',
    fix: 'Use a `mode` other than `append`, with a client that shows prompts.',
  },
  tls_required: {
    meaning: 'A bind came in clear text to an application with `require_tls`.',
    fix: 'Set the client to LDAPS or StartTLS.',
  },
  empty_password: { meaning: 'The password was empty, or empty once the code was split off.' },
  unknown_user: {
    meaning: 'The directory has no such user.',
    fix: 'Check the spelling, `base_dn` and `user_filter`.',
  },
  ambiguous_user: {
    meaning: 'The name matches more than one directory entry.',
    fix: 'Remove the duplicate, or narrow `base_dn` or `user_filter`.',
  },
  foreign_domain: {
    meaning: 'The name belongs to a domain that this directory does not serve.',
    fix: 'If the domain is yours, add it to `domains`.',
  },
  password_throttled: {
    meaning: 'Too many wrong passwords came for this user from this source, so this one was not tried.',
    fix: 'Wait, or run `sallyport user unlock`.',
  },
  wrong_password: {
    meaning: 'The directory refused the password.',
    fix: 'If a code was typed too, check that it was whole and followed the delimiter.',
  },
  password_expired: {
    meaning: 'The password is right but has expired.',
    fix: 'Change it in the directory, or set `change_expired_password`.',
  },
  password_must_change: {
    meaning: 'The password is right but must be changed before use.',
    fix: 'Change it in the directory, or set `change_expired_password`.',
  },
  password_change_failed: { meaning: 'The directory did not take a new password, or it was mistyped three times.' },
  directory_account_disabled: { meaning: 'The account is disabled in the directory.' },
  directory_account_expired: { meaning: 'The account has expired in the directory.' },
  directory_account_locked: { meaning: 'The directory has locked the account.', fix: 'Unlock it in the directory.' },
  directory_account_restricted: {
    meaning: 'The directory forbids this login, for example by logon hours or workstation.',
  },
  identity_changed: {
    meaning: 'The name belongs to another directory entry than the one its tokens were pinned to.',
    fix: 'For the same person run `sallyport user relink`; for a new person, `sallyport user remove`.',
  },
  user_disabled: { meaning: 'The user has the status `disabled`.', fix: 'Run `sallyport user set --status active`.' },
  user_left: {
    meaning: "A sync did not find the user's entry.",
    fix: 'If it is back, run `sallyport sync`, or `sallyport user set --status active`.',
  },
  user_expired: { meaning: "The user's expiry time has passed.", fix: 'Run `sallyport user set --expires`.' },
  locked_out: {
    meaning: 'The user is locked, by wrong codes or by an administrator.',
    fix: 'Run `sallyport user unlock`.',
  },
  reset_exhausted: {
    meaning:
      'A password reset was refused, since the user has given five wrong codes in a row, or is one short of a lock.',
    fix: 'Run `sallyport user unlock`. If the user did not try, someone has their mailbox or their answers.',
  },
  group_not_allowed: { meaning: 'The user is in none of the groups in `allow_groups`.' },
  no_role: {
    meaning: 'The user has no role in the console.',
    fix: 'Run `sallyport role set`, or see `console.roles`.',
  },
  policy_denied: { meaning: 'A rule with `action: deny` matched.', fix: 'Run `sallyport explain`.' },
  factor_not_allowed: {
    meaning: 'Policy wants another kind of second factor than the user has or gave.',
    fix: 'Run `sallyport explain`.',
  },
  unenrolled: {
    meaning: 'The user has never had a second factor.',
    fix: "Run `sallyport token add` or `sallyport enroll`. An appliance's own LDAP account belongs in `service_accounts`.",
  },
  enroll_link_given: {
    meaning: 'The user has never had a second factor, and the reply gave them a link to set one up.',
  },
  no_usable_factor: {
    meaning: 'The user was enrolled, and has no second factor left.',
    fix: 'Run `sallyport token resume` for a suspended token; else `token add`, `bypass-code create` or `user reset`.',
  },
  factor_required: {
    meaning: 'The password was right, no code came with it, and there was no way to ask for one.',
    fix: 'Type the code with the password.',
  },
  factor_unavailable: { meaning: 'The user asked for a kind of second factor that they do not have.' },
  wrong_code: {
    meaning: 'The code matches none of the tokens.',
    fix: "If it recurs, check the phone's and the server's clocks, or run `sallyport token resync`.",
  },
  code_replayed: { meaning: 'The code, or a later one, has already been used.', fix: 'Wait for the next code.' },
  code_expired: { meaning: 'The bypass code or sent code is past its validity period.' },
  proof_invalid: {
    meaning: "A passkey's or certificate's signature does not verify.",
    fix: 'For an application, check `api.origins`.',
  },
  certificate_expired: { meaning: 'The certificate is outside its validity period.', fix: 'Register its successor.' },
  certificate_revoked: { meaning: "The certificate is on its issuer's revocation list." },
  revocation_unknown: {
    meaning: 'A revocation list is out of date or unreadable, so the certificate was refused.',
    fix: 'Renew the file.',
  },
  passkey_required: {
    meaning: 'Policy wants a push approved with a passkey, and the user has none.',
    fix: 'Have them add one on their phone, in the portal.',
  },
  too_soon: { meaning: 'The code was not tried, since it came within `lockout.delay` of a wrong one.' },
  code_sent: { meaning: 'A code was sent. This client shows no prompt, so the user must log in again with it.' },
  delivery_failed: {
    meaning: 'The mail server or the phone gateway did not take the message. Nothing was spent or counted.',
  },
  send_limit: { meaning: 'Too many codes were sent within an hour, to this user or to all.' },
  wrong_pin: { meaning: 'The PIN was wrong or missing. This counts towards the lockout.' },
  pin_missing: { meaning: 'The application wants a PIN, and the user has none.', fix: 'Run `sallyport user pin`.' },
  pin_expired: {
    meaning: 'The PIN must be replaced, and this client shows no prompt.',
    fix: 'Have the user change it in the portal, or run `sallyport user pin`.',
  },
  pin_change_failed: { meaning: 'A new PIN broke the rules, or was mistyped, three times.' },
  push_denied: { meaning: 'The user tapped Deny.' },
  push_fraud: { meaning: 'The user tapped "This wasn\'t me".' },
  push_wrong_number: { meaning: 'The number typed on the device was not the number of this login.' },
  push_timeout: {
    meaning: 'No device answered in time.',
    fix: 'Open the authenticator, and turn its notifications on.',
  },
  push_abandoned: { meaning: 'The client hung up while the push was open.', fix: "Lengthen the client's timeout." },
  push_superseded: { meaning: 'A retry of this login took over the push. Over RADIUS this request gets no reply.' },
  push_in_progress: { meaning: 'Another login has a push open for this user and application. A code still works.' },
  push_backoff: {
    meaning: 'Too many pushes in a row went unapproved, so none is sent for a while. A code still works.',
  },
  push_suspended: {
    meaning: 'The user reported a push as not theirs, so none is sent. A code still works.',
    fix: 'Change their password, then run `sallyport user unlock`.',
  },
  number_required: {
    meaning: 'Policy demands number matching, and this login had no number.',
    fix: 'Type a number after the keyword, as in `push:47`.',
  },
  challenge_invalid: {
    meaning: 'The answer belongs to no open prompt of this user and application: it is late, repeated or misdirected.',
  },
} as const satisfies Record<string, Explanation>;

export const OUTAGE_REASONS = {
  directory_unavailable: {
    meaning: 'No directory server gave a usable answer.',
    fix: 'Run `sallyport check --online`.',
  },
  store_unavailable: {
    meaning: 'The database could not be read or written. This reaches the log but not the audit record.',
    fix: 'Check free space and permissions in `data_dir`, or the PostgreSQL server.',
  },
  stopping: { meaning: 'The daemon was stopped while a push was open.' },
  internal_error: { meaning: 'Sallyport failed. The log has the details.' },
} as const satisfies Record<string, Explanation>;

export const ALERT_REASONS = {
  emergency_started: {
    meaning: 'An administrator made a password alone enough, for a while.',
    fix: 'Run `sallyport emergency stop` once it is over.',
  },
  sync_stopped: {
    meaning: 'A scheduled sync failed, or found too many leavers and changed nothing.',
    fix: 'Run `sallyport sync --dry-run`.',
  },
  fraud_reported: {
    meaning: 'A user tapped "This wasn\'t me", so someone else has their password. Push is suspended for them.',
    fix: 'Change the password, then run `sallyport user unlock`.',
  },
} as const satisfies Record<string, Explanation>;

export const ACCOUNTING_REASONS = {
  session_started: { meaning: 'A RADIUS client reported the start of a session.' },
  session_stopped: { meaning: 'A RADIUS client reported the end of a session.' },
} as const satisfies Record<string, Explanation>;

export const CHANGE_REASONS = {
  user_added: { meaning: 'A user was added.' },
  user_changed: { meaning: "A user's status, expiry, details, groups or password changed." },
  user_unlocked: { meaning: "A user's lock, failure counts and any suspension of push were cleared." },
  user_reset: { meaning: "A user's second factors were all removed, which makes them unenrolled." },
  user_relinked: { meaning: 'A user was pinned to another directory entry.' },
  user_renamed: { meaning: 'A record followed a rename in the directory.' },
  users_merged: { meaning: 'A record that was prepared under a new name was merged into the renamed user.' },
  user_removed: { meaning: 'A user was removed, with their second factors.' },
  user_left_directory: { meaning: "A sync did not find a user's entry, and disabled them." },
  user_returned: { meaning: "A sync found a leaver's entry again." },
  directory_synced: { meaning: 'A sync changed records.' },
  pin_set: { meaning: "A user's PIN was set or removed, or made due for a change." },
  address_changed: { meaning: 'A user proved a new address for their codes, or removed one.' },
  fallback_changed: { meaning: 'A user was given sent codes for a while, or that was ended.' },
  emergency_stopped: { meaning: 'Second factors were turned on again before an emergency ran out.' },
  users_imported: { meaning: 'Users were imported from a file.' },
  token_added: { meaning: 'A token was added.' },
  token_renamed: { meaning: 'A user renamed one of their authenticators.' },
  device_paired: { meaning: 'A device was paired for push.' },
  enroll_link_created: { meaning: 'An enrolment link was made.' },
  token_assigned: { meaning: 'A token was taken from the stock, or shared with another account.' },
  token_unassigned: { meaning: 'A token was taken from a user.' },
  token_changed: { meaning: 'A token was suspended or resumed, or its expiry changed.' },
  token_resynced: { meaning: "A token's counter or clock was found again from two codes." },
  tokens_exported: { meaning: 'Seeds were written to an encrypted PSKC file.' },
  token_removed: { meaning: 'A token was removed.' },
  tokens_imported: { meaning: 'Tokens were imported from a file.' },
  bypass_codes_created: { meaning: 'Bypass codes were created.' },
  bypass_codes_removed: { meaning: "A user's bypass codes were removed." },
  api_key_created: { meaning: 'An API key was made.' },
  api_key_changed: { meaning: 'An API key was given other terms, or a new secret.' },
  api_key_removed: { meaning: 'An API key was removed.' },
  role_changed: { meaning: "A user's role in the console changed." },
  setting_changed: { meaning: 'An application or a policy in the store was made, changed or removed.' },
  password_reset_begun: {
    meaning: 'Someone asked for a reset link, or gave the right recovery answers. A second factor must follow.',
  },
  password_set: { meaning: 'A user changed or reset their own password.' },
  recovery_answers_set: { meaning: 'A user set or removed their answers to the recovery questions.' },
  sessions_revoked: { meaning: "A user's tickets, remembered logins and sessions were ended." },
  signing_key_rotated: { meaning: 'The key that signs tickets, proofs and callbacks was replaced.' },
  backup_made: { meaning: 'A backup was written.' },
  backup_restored: { meaning: 'The store was filled from a backup.' },
  key_rotated: { meaning: 'The sealing key was replaced.' },
  configuration_reloaded: { meaning: 'The daemon took up a new configuration.' },
  group_added: { meaning: 'A group of local users was added.' },
  group_changed: { meaning: "A group's description changed." },
  group_removed: { meaning: 'A group of local users was removed.' },
  phone_added: { meaning: 'A phone was listed, to be paired later.' },
  phone_changed: { meaning: "A phone's details or its user changed." },
  phone_removed: { meaning: 'A phone was removed.' },
  api_key_revealed: { meaning: "An API key's secret was read." },
} as const satisfies Record<string, Explanation>;

export type AcceptReason = keyof typeof ACCEPT_REASONS;
export type ChallengeReason = keyof typeof CHALLENGE_REASONS;
export type DenialReason = keyof typeof DENIAL_REASONS;
export type OutageReason = keyof typeof OUTAGE_REASONS;
export type ChangeReason = keyof typeof CHANGE_REASONS;
export type Reason =
  | AcceptReason
  | ChallengeReason
  | DenialReason
  | OutageReason
  | ChangeReason
  | keyof typeof ALERT_REASONS
  | keyof typeof ACCOUNTING_REASONS;

export const RESULTS = ['accepted', 'challenge', 'denied', 'unavailable', 'alert', 'changed', 'accounting'] as const;
export type Result = (typeof RESULTS)[number];

/** Why a step refuses a login. Only the audit record and the log get to see it. */
export interface Denial {
  denied: DenialReason;
  hint?: string;
}

export function isDenial(value: object | undefined): value is Denial {
  return value !== undefined && 'denied' in value;
}

const EXPLANATIONS: Record<string, Explanation> = {
  ...ACCEPT_REASONS,
  ...CHALLENGE_REASONS,
  ...DENIAL_REASONS,
  ...OUTAGE_REASONS,
  ...ALERT_REASONS,
  ...ACCOUNTING_REASONS,
  ...CHANGE_REASONS,
};

/** A newer release on another node may have recorded a reason that this one does not know. */
export function explanationOf(reason: Reason): Explanation {
  return EXPLANATIONS[reason] ?? { meaning: reason };
}

export function isReason(text: string): text is Reason {
  return Object.hasOwn(EXPLANATIONS, text);
}

export function fixFor(reason: DenialReason): string | undefined {
  return (DENIAL_REASONS[reason] as Explanation).fix;
}
