import { authRoutes } from './auth.js';
import { bulkRoute } from './bulk.js';
import { bypassCodeRoutes } from './bypass-codes.js';
import { enrolmentRoutes } from './enrolment.js';
import { groupRoutes } from './groups.js';
import { integrationRoutes } from './integrations.js';
import { logRoutes } from './logs.js';
import { phoneRoutes } from './phones.js';
import { policyRoutes } from './policies.js';
import { reportRoutes } from './reports.js';
import type { Route } from './route.js';
import { settingRoutes } from './settings.js';
import { tokenRoutes } from './tokens.js';
import { userRoutes } from './users.js';

/** Every route that needs a signature. */
export const DUO_ROUTES: Route[] = [
  ...authRoutes,
  ...enrolmentRoutes,
  ...userRoutes,
  ...groupRoutes,
  bulkRoute([...userRoutes, ...groupRoutes]),
  ...phoneRoutes,
  ...tokenRoutes,
  ...bypassCodeRoutes,
  ...integrationRoutes,
  ...policyRoutes,
  ...settingRoutes,
  ...logRoutes,
  ...reportRoutes,
];
