import type { Admin } from '../../../admin/admin.js';
import { putSetting } from '../../../admin/settings.js';
import { GLOBAL } from '../../../config/stored.js';
import { MINUTE } from '../../../core/clock.js';
import { CONFIGURE, route } from './route.js';
import { policyWithKey } from './stored.js';

const CHANGEABLE = ['lockout_threshold', 'lockout_expire_duration'];

function viewOf({ config }: Admin) {
  const { failures, duration, permanent_after } = config.policy.lockout;
  return {
    name: config.issuer,
    timezone: config.time_zone,
    lockout_threshold: Math.min(failures, permanent_after),
    lockout_expire_duration: permanent_after <= failures ? null : Math.ceil(duration / MINUTE),
    unenrolled_user_lockout_threshold: 0,
    inactive_user_expiration: 0,
    helpdesk_bypass: 'allow',
  };
}

export const settingRoutes = [
  route('GET', '/admin/v1/settings', CONFIGURE, async ({ admin }) => viewOf(admin)),

  route('POST', '/admin/v1/settings', CONFIGURE, async ({ admin, params, afresh }) => {
    const shown = viewOf(admin);
    const differs = ([name, value]: [string, unknown]): boolean => params.text(name) !== String(value);
    params.only(...Object.keys(shown));
    const fixed = Object.entries(shown).find(
      (entry) => params.has(entry[0]) && !CHANGEABLE.includes(entry[0]) && differs(entry),
    );
    if (fixed) throw params.refusal(fixed[0], 'cannot be changed here');

    const failures = params.integer('lockout_threshold', 1, 1000) ?? shown.lockout_threshold;
    const minutes = params.integer('lockout_expire_duration', 0, 30_000) ?? shown.lockout_expire_duration ?? 0;
    const earlier = admin.config.policy.lockout;
    const isPermanent = earlier.permanent_after <= earlier.failures;
    // With no duration the first lock is the permanent one. With one, the permanent lock must come later.
    const later = isPermanent || earlier.permanent_after <= failures ? failures * 5 : earlier.permanent_after;
    const permanent_after = minutes === 0 ? failures : later;
    const changes = {
      ...(failures !== earlier.failures && { failures }),
      ...(minutes > 0 && minutes !== Math.ceil(earlier.duration / MINUTE) && { duration: `${minutes}m` }),
      ...(permanent_after !== earlier.permanent_after && { permanent_after }),
    };
    if (failures !== shown.lockout_threshold || minutes !== (shown.lockout_expire_duration ?? 0)) {
      const settings = (await policyWithKey(admin, GLOBAL))?.settings;
      await putSetting(admin, 'policies', GLOBAL, {
        ...settings,
        lockout: { ...(settings?.lockout as object), ...changes },
      });
    }
    return viewOf(afresh());
  }),
];
