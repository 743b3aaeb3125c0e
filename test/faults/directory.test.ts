import { beforeAll, it } from 'vitest';
import { describeWith } from '../support/tools.js';
import { expectToRideOut, LONG } from './outage.js';
import { siteUnderLoad, startDirectory } from './site.js';

describeWith(['slapd'], 'under load nobody gets in or is rejected, and logins resume, when the directory', () => {
  let slapd;
  beforeAll(async () => {
    slapd = await startDirectory();
  });
  const rideOut = async (fault) => expectToRideOut(await siteUnderLoad(slapd), 'directory_unavailable', fault);

  it('is stopped and started', LONG, () => rideOut({ begin: slapd.stop, end: slapd.restart }));

  it('is frozen and thawed', LONG, () => rideOut({ begin: slapd.freeze, end: slapd.thaw }));
});
