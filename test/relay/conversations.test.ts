import { beforeAll, describe, expect, it } from 'vitest';
import { createAuthority } from '../support/certificates.js';
import { beginEap, eapResponse, sendEap } from '../support/eap.js';
import { embedRadius } from '../support/radius-site.js';

const [IDENTITY, TTLS] = [1, 21];
const MORE_FRAGMENTS = 0x40;
const fragment = (size = 1) => Buffer.concat([Buffer.from([MORE_FRAGMENTS]), Buffer.alloc(size)]);

function open(settings) {
  const { certFile, keyFile } = createAuthority().issue();
  return embedRadius({ tls: { cert_file: certFile, key_file: keyFile }, ...settings });
}

describe('a half-finished EAP conversation', () => {
  let site;

  beforeAll(async () => {
    site = await open({ applications: { vpn: { timeout: '60s' }, other: {} } });
  });

  async function expectFailure(reply, reason, hint) {
    expect([reply.code, reply.eap[0]]).toEqual(['Access-Reject', 4]);
    expect(await site.lastRecord()).toMatchObject({ reason, ...(hint && { hint: expect.stringMatching(hint) }) });
  }

  /** Answers with `step` until the conversation ends. */
  async function persist(step) {
    let reply = await beginEap(site, 'alice');
    let rounds = 0;
    for (; reply.code === 'Access-Challenge' && rounds < 100; rounds++) reply = await step(reply);
    return { reply, rounds };
  }

  it('may begin with an EAP-Start', async () => {
    const asked = await sendEap(site, 'alice', Buffer.alloc(0));
    expect(asked.eap[4]).toBe(IDENTITY);
    expect([...(await asked.respond(IDENTITY, 'alice')).eap.subarray(4)]).toEqual([TTLS, 0x20]);
  });

  it('goes on only from its own address and application, and each State works once', async () => {
    const start = await beginEap(site, 'alice');
    await expectFailure(await start.respond(TTLS, fragment(), { via: await site.newClient() }), 'challenge_invalid');
    await expectFailure(await start.respond(TTLS, fragment(), { application: 'other' }), 'challenge_invalid');
    const anotherPort = await site.newClient({ from: '127.0.0.1' });
    expect((await start.respond(TTLS, fragment(), { via: anotherPort })).code).toBe('Access-Challenge');
    await expectFailure(await start.respond(TTLS, fragment()), 'challenge_invalid');
  });

  it('has a State that is no use to PAP', async () => {
    const user = await site.newUser();
    const { state } = await beginEap(site, user.name);
    expect(await site.reason(user.name, user.next(), { state })).toBe('challenge_invalid');
  });

  it("waits for one answer as long as the application's timeout", async () => {
    const start = await beginEap(site, 'slow');
    site.advance(59_999);
    const next = await start.respond(TTLS, fragment());
    expect(next.code).toBe('Access-Challenge');
    site.advance(60_000);
    expect((await next.respond(TTLS, fragment())).code).toBe('Access-Reject');
    const records = await site.admin.store.read.audit.after(0, { userName: 'slow' }, 10);
    expect(records.map(({ reason }) => reason).sort()).toEqual(['challenge_invalid', 'eap_abandoned']);
  });

  it('lasts four timeouts at most', async () => {
    const { rounds } = await persist((reply) => {
      site.advance(50_000);
      return reply.respond(TTLS, fragment());
    });
    expect(rounds).toBe(5);
  });

  it('is limited in rounds', async () => {
    const { reply, rounds } = await persist((last) => last.respond(TTLS, fragment()));
    await expectFailure(reply, 'eap_failed', /past 60 rounds/);
    expect(rounds).toBe(60);
  });

  it('is limited in bytes', async () => {
    const { reply, rounds } = await persist((last) => last.respond(TTLS, fragment(3500)));
    await expectFailure(reply, 'eap_failed', /sent over 32768 bytes/);
    expect(rounds).toBe(10);
  });

  it.each([
    ['announces a huge message', TTLS, [0xc0, 0xff, 0xff, 0xff, 0xff, 0], /was announced/],
    ['has a fragment cut short', TTLS, [0x80, 0], /cut short/],
    ['holds something other than TLS', TTLS, '\0GET / HTTP/1.1\r\n\r\n', /TLS handshake failed/],
    ['holds nothing', TTLS, [0], /broke off/],
  ])('ends if a response %s', async (_, type, data, hint) => {
    await expectFailure(await (await beginEap(site, 'alice')).respond(type, data), 'eap_failed', hint);
  });

  it('ends at a wrong identifier, and does not begin with a success or a method', async () => {
    const { state, eap } = await beginEap(site, 'alice');
    const stray = eapResponse(eap[1] + 1, TTLS, fragment());
    await expectFailure(await sendEap(site, 'alice', stray, { state }), 'eap_failed', /identifier/);
    await expectFailure(await sendEap(site, 'alice', Buffer.of(3, 1, 0, 4)), 'eap_failed');
    await expectFailure(await sendEap(site, 'alice', stray), 'eap_failed', /begin with an identity/);
  });
});

describe('many half-finished EAP conversations', () => {
  it("give way to their own client's newer ones, leave room for others, and end with the daemon", async () => {
    const site = await open({ limits: { eap_conversations: 8 } });
    const bystander = await beginEap(site, 'bystander', { via: await site.newClient() });
    const begun = [];
    for (let index = 0; index < 20; index++) begun.push(await beginEap(site, `user${index}`));
    const codes = [];
    for (const start of begun) codes.push((await start.respond(TTLS, fragment())).code);
    expect(codes).toEqual([...Array(15).fill('Access-Reject'), ...Array(5).fill('Access-Challenge')]);
    expect((await bystander.respond(TTLS, fragment())).code).toBe('Access-Challenge');

    const stopped = site.daemon.stop();
    site.daemon.stop = () => stopped;
    await expect(site.daemon.reload(site.admin.config)).rejects.toThrow('the daemon is stopping');
    site.daemon.runtime.stopWaiting();
    await stopped;
    const hints = site.logs().flatMap(({ reason, hint }) => (reason === 'eap_abandoned' ? hint : []));
    expect(hints.filter((hint) => hint.includes('limits.eap_conversations'))).toHaveLength(15);
    expect(hints.filter((hint) => hint.includes('stopped'))).toHaveLength(6);
  });
});
