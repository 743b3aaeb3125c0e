import { randomBytes } from 'node:crypto';
import { actingAs } from '../../../admin/access.js';
import { activationStatus, beginActivation } from '../../../admin/activation.js';
import { applicationFor } from '../../../admin/application-logins.js';
import { userNamed } from '../../../admin/numbered.js';
import { addUser } from '../../../admin/users.js';
import { DAY, SECOND, seconds } from '../../../core/clock.js';
import { qrPng } from '../qr-image.js';
import { idOf, numberIn } from './ids.js';
import { AUTH, route } from './route.js';

export const enrolmentRoutes = [
  route('POST', '/auth/v2/enroll', AUTH, async ({ admin, params, principal }) => {
    const application = applicationFor(admin);
    if (params.integer('bypass_codes', 0))
      throw params.refusal('bypass_codes', "an application's key cannot make bypass codes");
    const valid = (params.integer('valid_secs', 1, (30 * DAY) / SECOND) ?? DAY / SECOND) * SECOND;
    const name = params.text('username') || randomBytes(16).toString('hex');
    const { realm, type } = application.directory;
    if (type === 'local' && !(await userNamed({ ...admin, realm }, name))) {
      if (!principal.scopes.includes('write'))
        throw params.refusal('username', 'there is no such user, and adding one needs the scope "write" too');
      await addUser(actingAs(admin, principal, { scope: 'write', isChange: true, realm }), name, {});
    }
    const { url, user } = await beginActivation(admin, application, name, valid);
    return {
      user_id: idOf('DU', user.id),
      username: user.name,
      activation_code: url,
      activation_url: url,
      activation_barcode: await qrPng(url),
      expiration: seconds(admin.clock() + valid),
      valid_secs: valid / SECOND,
    };
  }),

  route('POST', '/auth/v2/enroll_status', AUTH, ({ admin, params }) =>
    activationStatus(admin, numberIn('DU', params.required('user_id')), params.required('activation_code')),
  ),
];
