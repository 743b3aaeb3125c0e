import { freePort } from './ports.js';
import { radiusClient } from './radius-client.js';
import { createSite } from './sallyport.js';

export const VPN_SECRET = 'the-shared-secret-of-the-vpn';

/** A site with one RADIUS application, `vpn`, and a client for it. `login` gives the reply's code. */
export async function vpnSite(extra = {}) {
  const port = await freePort();
  const vpn = { radius: { clients: ['127.0.0.1'], secret: VPN_SECRET } };
  const settings = { listen: [`radius://127.0.0.1:${port}`], applications: { vpn }, ...extra };
  const client = await radiusClient({ port, secret: VPN_SECRET });
  const login = async (...request) => (await client.login(...request))?.code;
  return { ...createSite(settings), port, settings, login };
}
