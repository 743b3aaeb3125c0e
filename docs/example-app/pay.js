// Logs a user in through Sallyport, has a payment approved on their phone, and checks the proof.
import { createInterface } from 'node:readline';
import { isDeepStrictEqual } from 'node:util';
import { createRemoteJWKSet, jwtVerify } from 'jose';

const { SALLYPORT_URL, SALLYPORT_ISSUER, SALLYPORT_API_KEY, SALLYPORT_APPLICATION = 'shop' } = process.env;
const [username, payee, amount] = process.argv.slice(2);
if (!SALLYPORT_URL || !SALLYPORT_API_KEY || !amount) {
  console.error('Usage: SALLYPORT_URL=… SALLYPORT_API_KEY=… node pay.js USER PAYEE AMOUNT');
  process.exit(2);
}

const server = new URL(SALLYPORT_URL).origin;
const issuer = new URL(SALLYPORT_ISSUER ?? server).origin;
const signingKeys = createRemoteJWKSet(new URL('/.well-known/jwks.json', server));
// With no output stream, nothing that is typed is echoed.
const keyboard = createInterface({ input: process.stdin, terminal: process.stdin.isTTY });
const lines = keyboard[Symbol.asyncIterator]();

async function ask(prompt) {
  console.error(`${prompt}:`);
  const { value, done } = await lines.next();
  if (done) throw new Error('Nothing was typed.');
  return value;
}

async function api(method, path, body) {
  const response = await fetch(`${server}/api/v1${path}`, {
    method,
    headers: { authorization: `Bearer ${SALLYPORT_API_KEY}`, ...(body && { 'content-type': 'application/json' }) },
    body: body && JSON.stringify(body),
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(`Sallyport answered ${response.status}: ${answer.detail}`);
  return answer;
}

/** Follows a login through its prompts and pushes. Anything but `accepted` is a refusal. */
async function follow(what, start) {
  let login = await api('POST', '/logins', start);
  while (login.status === 'pending' || login.status === 'challenge') {
    if (login.status === 'challenge') {
      login = await api('POST', `/logins/${login.id}`, { code: await ask(login.prompt) });
    } else {
      console.error(`Approve the ${what} on your phone${login.number ? `, with the number ${login.number}` : ''}.`);
      login = await api('GET', `/logins/${login.id}?wait=60`);
    }
  }
  if (login.status !== 'accepted') throw new Error(`The ${what} was not accepted: ${login.message ?? login.status}`);
  return login;
}

/** `audience` keeps out what was made for another application, and `typ` keeps a ticket from passing as a proof. */
async function verify(kind, token) {
  const expected = { issuer, audience: SALLYPORT_APPLICATION, typ: `sallyport-${kind}+jwt`, algorithms: ['ES256'] };
  return (await jwtVerify(token, signingKeys, expected)).payload;
}

try {
  const { ticket } = await follow('login', { username, password: await ask('Password') });
  const user = await verify('ticket', ticket);
  console.error(`Logged in as ${user.sub}, by ${user.amr.join(' and ')}.`);

  // The ticket stands in for the password. The phone shows the details and signs them.
  const details = { Payee: payee, Amount: amount };
  const { id, proof } = await follow('payment', { ticket, details, factor: 'push' });
  const approved = await verify('proof', proof);
  const isThisPayment = approved.login === id && isDeepStrictEqual(approved.details, details);
  if (!isThisPayment || approved.sub !== user.sub || approved.realm !== user.realm)
    throw new Error('The proof is for something else.');

  console.error(`${user.sub} approved ${amount} to ${payee}. Keep this proof with the payment:`);
  console.log(proof);
} catch (error) {
  console.error(error.cause?.message ? `${error.message}: ${error.cause.message}` : error.message);
  process.exitCode = 1;
} finally {
  keyboard.close();
}
