import { beforeAll, it } from 'vitest';
import { startPostgres } from '../support/postgres.js';
import { waitFor } from '../support/process.js';
import { describeWith } from '../support/tools.js';
import { expectToRideOut, LONG } from './outage.js';
import { siteUnderLoad, startDirectory } from './site.js';

describeWith(
  ['slapd', 'postgresql'],
  'under load nobody gets in or is rejected, and logins resume, when PostgreSQL',
  () => {
    let slapd;
    let postgres;
    beforeAll(async () => {
      [slapd, postgres] = await Promise.all([startDirectory(), startPostgres()]);
    });

    async function rideOut(fault) {
      const site = await siteUnderLoad(slapd, { database: await postgres.newDatabase() });
      await expectToRideOut(site, 'store_unavailable', fault);
    }

    async function setReadOnly(value) {
      await postgres.query(`ALTER SYSTEM SET default_transaction_read_only = ${value}`);
      await postgres.query('SELECT pg_reload_conf()');
      await waitFor(
        async () => (await postgres.query('SHOW transaction_read_only'))[0].transaction_read_only === value,
      );
    }

    it('is stopped and started', LONG, () => rideOut({ begin: () => postgres.stop('fast'), end: postgres.start }));

    it('crashes and recovers', LONG, () => rideOut({ begin: () => postgres.stop('immediate'), end: postgres.start }));

    it('is frozen and thawed', LONG, () => rideOut({ begin: postgres.freeze, end: postgres.thaw }));

    it('takes no writes for a while', LONG, () =>
      rideOut({ begin: () => setReadOnly('on'), end: () => setReadOnly('off') }),
    );
  },
);
