import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { run } from '../support/process.js';
import { describeWith } from '../support/tools.js';

const UNIT = fileURLToPath(new URL('../../systemd/sallyport.service', import.meta.url));
const setting = (name) => new RegExp(`^${name}=(.*)$`, 'm').exec(readFileSync(UNIT, 'utf8'))?.[1];

describe('the systemd unit', () => {
  it('binds low ports without root, and can list the addresses for a wildcard listener', () => {
    expect(setting('User')).toBe('sallyport');
    expect(setting('AmbientCapabilities')).toBe('CAP_NET_BIND_SERVICE');
    expect(setting('PrivateUsers')).toBeUndefined();
    expect(setting('RestrictAddressFamilies')).toContain('AF_NETLINK');
  });

  it("may write to the starter's data_dir", () => {
    const starter = parse(readFileSync(new URL('../../config/sallyport.yaml', import.meta.url), 'utf8'));
    expect(`/var/lib/${setting('StateDirectory')}`).toBe(starter.data_dir);
  });

  describeWith(['systemd-analyze'], 'under systemd-analyze', () => {
    it('verifies without a remark', async () => {
      const { status, stdout, stderr } = await run('systemd-analyze', ['verify', UNIT]);
      expect(status, stderr).toBe(0);
      // It also remarks on whatever other units this machine has.
      expect(stdout + stderr).not.toContain('sallyport');
    });

    it('has an exposure of at most 2.0 out of 10', async () => {
      const result = await run('systemd-analyze', ['security', '--offline=true', '--threshold=20', UNIT]);
      expect(result.status, result.stdout).toBe(0);
    });
  });
});
