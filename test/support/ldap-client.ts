// An LDAP client that sends whatever it is given, whenever it is told to, and keeps the bytes that come back.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { Framer } from '../../src/wire/ldap/framer.js';
import { decodeMessage, encodeMessage } from '../../src/wire/ldap/message.js';
import { isFinalResponse, Oid, Op } from '../../src/wire/ldap/protocol.js';
import { encodeBind, encodeExtended } from '../../src/wire/ldap/requests.js';
import { decodeResult, SearchEntry } from '../../src/wire/ldap/responses.js';
import { onCleanUp } from './cleanup.js';
import { search, whoAmIValue } from './ldap-messages.js';
import { waitFor } from './process.js';

export async function connectLdap(url, { source = '127.0.0.1', caFile } = {}) {
  const { protocol, hostname: host, port } = new URL(url);
  const framer = new Framer();
  const received = [];
  const pending = new Map();
  let socket = connect({ host, port: Number(port), localAddress: source, noDelay: true });
  let lastId = 0;

  function receive(chunk) {
    framer.push(chunk);
    for (let frame = framer.next(Infinity); frame; frame = framer.next(Infinity)) {
      const message = { ...decodeMessage(frame), frame };
      received.push(message);
      if (isFinalResponse(message.op)) pending.get(message.id)?.(message);
    }
  }

  function answerEndingIn(last) {
    const messages = received.filter(({ id }) => id === last.id);
    const entries = messages.filter(({ op }) => op === Op.SearchEntry).map((message) => new SearchEntry(message));
    const references = messages.filter(({ op }) => op === Op.SearchReference);
    const bytes = Buffer.concat(messages.map(({ frame }) => frame));
    return { ...last, ...decodeResult(last), entries, references, bytes };
  }

  async function secure() {
    socket = connectTls({ socket: socket.off('data', receive), host, ca: readFileSync(caFile) });
    await once(socket, 'secureConnect');
    socket.on('data', receive).on('error', () => {});
  }

  const client = {
    source,
    received,
    isOpen: true,
    get socket() {
      return socket;
    },
    /** A message under the next id, not yet sent. */
    frame: (operation, controls) => encodeMessage(++lastId, operation, controls),
    /** Writes the frames at once, and gives a promise of the answer to each. */
    pipeline(...frames) {
      socket.write(Buffer.concat(frames));
      return frames.map((frame) =>
        new Promise((resolve) => pending.set(decodeMessage(frame).id, resolve)).then(answerEndingIn),
      );
    },
    request: (operation, controls) => client.pipeline(client.frame(operation, controls))[0],
    bind: (name, password, controls) => client.request(encodeBind(name, password), controls),
    search: (base, filter, options) => client.request(search(base, filter, options), options?.controls),
    whoAmI: async () => whoAmIValue(await client.request(encodeExtended(Oid.WhoAmI))),
    async startTls() {
      const answer = await client.request(encodeExtended(Oid.StartTls));
      if (answer.code === 0) await secure();
      return answer;
    },
    /** Waits for the server to hang up, and gives its notice of disconnection if it sent one. */
    async closed() {
      await waitFor(() => !client.isOpen, { what: 'the server to close the connection' });
      const notice = received.find(({ id }) => id === 0);
      return notice && decodeResult(notice);
    },
    hangUp: () => socket.destroy(),
  };

  socket.on('data', receive).on('error', () => {});
  socket.on('close', () => {
    client.isOpen = false;
  });
  onCleanUp(client.hangUp);
  await once(socket, 'connect');
  if (protocol === 'ldaps:') await secure();
  return client;
}
