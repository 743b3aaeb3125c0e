import { CHANNELS, type FactorName } from '../../core/factor-names.js';
import type { WrittenApplication } from '../application-schema.js';
import type { Finding } from '../faults.js';
import type { WrittenPolicy } from '../policy-schema.js';
import type { WrittenConfig } from '../schema.js';
import { policiesAt } from './policies.js';

const SENT_FACTORS: FactorName[] = [...CHANNELS, 'fallback'];

/** Paths start at the application. */
export function* checkPasswordField(application: WrittenApplication, config: WrittenConfig): Generator<Finding> {
  yield* checkDelimiter(application);
  if (application.pin === 'positional') yield* checkPositionalPin(application, config);
  if (application.pin === 'before' || application.pin === 'after') yield* checkTypedPin(application);
  else if (!application.check_password) yield* warnOfNothingChecked(application, config);
}

function* checkDelimiter({ delimiter, code_length }: WrittenApplication): Generator<Finding> {
  if (delimiter === '' && code_length === undefined) {
    yield { path: ['code_length'], message: 'is required with an empty delimiter' };
  }
  if (delimiter !== '' && code_length !== undefined) {
    yield { path: ['delimiter'], warning: true, message: 'code_length has no effect unless the delimiter is ""' };
  }
}

function* checkTypedPin({ check_password, api }: WrittenApplication): Generator<Finding> {
  const path = ['pin'];
  if (check_password) yield { path, message: 'takes the place of the password, so it needs "check_password: false"' };
  if (api?.qr_login) yield { path, message: 'cannot go with api.qr_login, since a scan would get round the PIN' };
}

function* checkPositionalPin(application: WrittenApplication, config: WrittenConfig): Generator<Finding> {
  const { check_password, delimiter } = application;
  const { mail, sms, voice } = config.delivery;
  const path = ['pin'];
  if (!mail && !sms && !voice)
    yield { path, needs: ['delivery'], message: 'needs a way to send the digits; see delivery' };
  if (check_password && delimiter === '') yield { path, message: 'needs a delimiter, since PINs differ in length' };
  const factors = policiesAt(application, config).find((one) => one.factors)?.factors;
  if (!check_password && !factors?.every((name) => SENT_FACTORS.includes(name))) {
    const message = "guards only sent codes, so a token's code alone gets in; limit policy.factors to channels";
    yield { path, warning: true, message };
  }
}

/** With no password and no PIN, whoever needs no second factor gets in by their name alone. */
function* warnOfNothingChecked(
  application: WrittenApplication,
  { policy, policies }: WrittenConfig,
): Generator<Finding> {
  const warning = (key: string, message: string): Finding => ({ path: [key], warning: true, message });
  if (exemptsSome(policy))
    yield warning('check_password', 'whoever a global rule or group policy allows gets in here with nothing checked');
  if (application.exempt_users)
    yield warning('exempt_users', 'with check_password: false, these get in with nothing checked');
  const named = policies[application.use_policy ?? '']?.unenrolled;
  if ((named ?? policy?.unenrolled) === 'allow' && !application.policy?.unenrolled) {
    const origin = named ? "use_policy's" : 'the global';
    const message = `with ${origin} "unenrolled: allow", someone unenrolled gets in with nothing checked; set unenrolled here`;
    yield warning('check_password', message);
  }
}

function exemptsSome({ rules = [], groups = [] }: WrittenPolicy = {}): boolean {
  return (
    rules.some(({ action }) => action === 'allow') ||
    groups.some((group) => group.unenrolled === 'allow' || exemptsSome(group))
  );
}
