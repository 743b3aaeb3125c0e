export const BASE_DN = 'dc=example,dc=org';

const personDn = (cn) => `cn=${cn.replaceAll(',', '\\,')},ou=people,${BASE_DN}`;
export const groupDn = (cn) => `cn=${cn},ou=groups,${BASE_DN}`;

export const admin = { dn: `cn=admin,${BASE_DN}`, password: 'admin-password' };
export const reader = { dn: `cn=reader,ou=services,${BASE_DN}`, password: 'reader-password' };

const person = (name, cn, password, ...groups) => [name, { name, cn, dn: personDn(cn), password, groups }];

export const users = Object.fromEntries([
  person('alice', 'Alice Archer', 'alice-password', 'vpn'),
  person('bob', 'Bob Baker', 'bob-password', 'engineers'),
  person('carol', 'Carol Cook', 'carol-password'),
  person('dave', 'Doe, Dave', 'one,two,123456', 'vpn'),
  person('jürgen', 'Jürgen Müller', 'pässwörd€', 'vpn'),
  person('erin', 'Erin Long', 'x'.repeat(120), 'vpn'),
  person('cyclic', 'Cy Click', 'cyclic-password', 'ring-a'),
  person('expired', 'Ex Pired', 'expired-password', 'vpn'),
]);

const NESTED_GROUPS = { vpn: ['engineers'], engineers: [], 'ring-a': ['ring-b'], 'ring-b': ['ring-a'] };
const POLICY_DN = `cn=one-day,ou=services,${BASE_DN}`;

export const bulkUser = (index) => ({ name: `user${index}`, password: `password${index}` });

export function seedLdif({ bulkUsers, passwordPolicy }) {
  const people = Object.values(users).filter((user) => passwordPolicy || user !== users.expired);
  return [
    entry(BASE_DN, { objectClass: ['dcObject', 'organization'], dc: 'example', o: 'Example' }),
    ...['people', 'groups', 'services'].map((ou) =>
      entry(`ou=${ou},${BASE_DN}`, { objectClass: 'organizationalUnit', ou }),
    ),
    entry(reader.dn, { objectClass: 'person', cn: 'reader', sn: 'reader', userPassword: reader.password }),
    passwordPolicy ? policyEntry() : '',
    ...people.map(personEntry),
    ...Object.keys(NESTED_GROUPS).map((cn) => groupEntry(cn, people)),
    ...Array.from({ length: bulkUsers }, (_, index) => bulkEntry(index)),
  ].join('');
}

function personEntry(user) {
  return entry(user.dn, {
    objectClass: 'inetOrgPerson',
    uid: user.name,
    cn: user.cn,
    sn: user.name,
    userPassword: user.password,
    // The mail attribute takes only ASCII.
    mail: /^[a-z]+$/.test(user.name) ? `${user.name}@example.org` : [],
    memberOf: user.groups.map(groupDn),
    ...(user === users.expired && { pwdPolicySubentry: POLICY_DN, pwdChangedTime: '20200101000000Z' }),
  });
}

function groupEntry(cn, people) {
  const members = people.filter((user) => user.groups.includes(cn)).map((user) => user.dn);
  return entry(groupDn(cn), {
    objectClass: 'groupOfNames',
    cn,
    member: [...members, ...NESTED_GROUPS[cn].map(groupDn)],
  });
}

function policyEntry() {
  return entry(POLICY_DN, {
    objectClass: ['organizationalRole', 'pwdPolicy'],
    cn: 'one-day',
    pwdAttribute: 'userPassword',
    pwdMaxAge: '86400',
  });
}

function bulkEntry(index) {
  const { name, password } = bulkUser(index);
  return entry(`uid=${name},ou=people,${BASE_DN}`, {
    objectClass: 'inetOrgPerson',
    uid: name,
    cn: `User ${index}`,
    sn: 'U',
    userPassword: password,
  });
}

/** One LDIF record. Every value goes in Base64, so none needs escaping. */
export function entry(dn, attributes) {
  const lines = Object.entries({ dn, ...attributes }).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}:: ${Buffer.from(value).toString('base64')}\n`),
  );
  return `${lines.join('')}\n`;
}
