import { randomUUID } from 'node:crypto';
import ldapjs from 'ldapjs';
import { isWithin, parseDn, sameDn } from '../../wire/ldap/dn.js';
import { Oid, ResultCode } from '../../wire/ldap/protocol.js';

export const BASE_DN = 'dc=example,dc=org';
export const READER = { dn: `cn=reader,ou=services,${BASE_DN}`, password: 'reader-password' };
export const ALICE = { name: 'alice', dn: `uid=alice,ou=people,${BASE_DN}`, password: 'alice-password' };
export const BOB = { name: 'bob', dn: `uid=bob,ou=people,${BASE_DN}`, password: 'bob-password' };

const ENTRIES: { dn: string; password?: string; attributes: Record<string, string[]> }[] = [
  { dn: BASE_DN, attributes: { objectClass: ['domain'], dc: ['example'] } },
  { ...READER, attributes: { objectClass: ['person'], cn: ['reader'] } },
  ...[ALICE, BOB].map((person) => ({
    ...person,
    attributes: {
      objectClass: ['inetOrgPerson'],
      uid: [person.name],
      mail: [`${person.name}@example.org`],
      entryUUID: [randomUUID()],
    },
  })),
  ...Object.entries({ vpn: ALICE, admins: BOB }).map(([cn, { dn }]) => ({
    dn: `cn=${cn},ou=groups,${BASE_DN}`,
    attributes: { objectClass: ['groupOfNames'], cn: [cn], member: [dn] },
  })),
];

/** The parts of ldapjs's requests and responses that are used here; its published types lack them. */
interface Request {
  dn: object;
  credentials: string;
  scope: number;
  filter: { matches(attributes: object, strictCase: boolean): boolean };
  connection: object;
}

interface Response {
  attributes: string[];
  responseValue: string;
  send(entry: object): void;
  end(code?: number): void;
}

/** A few read-only entries in memory, on a free loopback port. */
export async function startSampleDirectory(): Promise<{ url: string; close(): void }> {
  const server = ldapjs.createServer();
  const boundAs = new WeakMap<object, string>();
  const dnOf = ({ dn }: Request): NonNullable<ReturnType<typeof parseDn>> => parseDn(String(dn)) ?? [];

  server.bind(BASE_DN, (request: Request, response: Response) => {
    const entry = ENTRIES.find(({ dn }) => sameDn(parseDn(dn) ?? [], dnOf(request)));
    const isRight = entry !== undefined && entry.password === request.credentials;
    boundAs.set(request.connection, isRight ? `dn:${entry.dn}` : '');
    response.end(isRight ? ResultCode.Success : ResultCode.InvalidCredentials);
  });

  server.search(BASE_DN, (request: Request, response: Response) => {
    // ldapjs compares the requested names with lower-case ones.
    response.attributes = response.attributes.map((name) => name.toLowerCase());
    for (const { dn, attributes } of ENTRIES) {
      const isInScope = (request.scope === 0 ? sameDn : isWithin)(parseDn(dn) ?? [], dnOf(request));
      if (isInScope && request.filter.matches(attributes, false)) response.send({ dn, attributes: { ...attributes } });
    }
    response.end();
  });

  server.exop(Oid.WhoAmI, (request: Request, response: Response) => {
    response.responseValue = boundAs.get(request.connection) ?? '';
    response.end();
  });

  server.on('error', () => {});
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return { url: server.url, close: () => server.close(() => {}) };
}
