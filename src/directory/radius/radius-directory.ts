import iconv from 'iconv-lite';
import type { UpstreamConfig } from '../../config/directory-schema.js';
import type { UpstreamServer } from '../../config/upstream-schema.js';
import type { Log } from '../../core/log.js';
import { type Denial, isDenial } from '../../core/reasons.js';
import type { Trace } from '../../core/trace.js';
import type { Store } from '../../store/store.js';
import { type Attribute, Code, MAX_VALUE_BYTES, Type } from '../../wire/radius/packet.js';
import { valuesOf } from '../../wire/radius/vendor.js';
import type { CheckContext, Directory, Group, Identity, Verdict } from '../directory.js';
import { recordsAsIdentities } from '../local.js';
import { accountingAttributes, grantedAttributes, requestAttributes } from './passing.js';
import { Upstream, type UpstreamReply } from './upstream.js';
import { denialIn, refuseOversized, replyMessageOf } from './verdict.js';

/** Fifteen blocks of 16 bytes are all that an attribute can hold. */
const MAX_PASSWORD_BYTES = 240;

const LOGIN_NAMES_ONLY = 'MS-CHAPv2 and relayed EAP take only the login name, not a mail address or an alias.';

/** Another RADIUS server checks the password. It cannot say who a name is, so `lookup` does, or else our records. */
export class RadiusDirectory implements Directory {
  readonly upstream: Upstream;
  readonly #accounting: Upstream;

  constructor(
    readonly config: UpstreamConfig,
    private readonly lookup: Directory | undefined,
    private readonly store: Store,
    log: Log,
  ) {
    this.upstream = new Upstream(config.servers, config, log);
    this.#accounting = new Upstream(config.accounting_servers ?? config.servers.map(accountingBeside), config, log);
  }

  async resolve(name: string): Promise<Identity | Denial> {
    if (this.lookup) return this.lookup.resolve(name);
    const user = await this.store.read.users.byName(this.config.realm, name);
    if (user) return { name: user.name, aliases: [] };
    const hint = `No record has this spelling. Run \`sallyport user add\`, or give "${this.config.name}" a \`lookup\` directory.`;
    return { denied: 'unknown_user', hint };
  }

  /** The server gets this name as it was typed, and may tell `Bob` from `bob`. */
  async resolveLoginName(name: string): Promise<Identity | Denial> {
    const found = await (this.lookup?.resolveLoginName?.(name) ?? this.resolve(name));
    if (isDenial(found)) {
      const isUnmatched = found.denied === 'unknown_user' || found.denied === 'foreign_domain';
      return isUnmatched
        ? { ...found, hint: found.hint ? `${found.hint} ${LOGIN_NAMES_ONLY}` : LOGIN_NAMES_ONLY }
        : found;
    }
    if (this.lookup || found.name === name) return found;
    const hint = `The record is spelled "${found.name}". Without \`lookup\`, MS-CHAPv2 and relayed EAP need that exact spelling, case included.`;
    return { denied: 'unknown_user', hint };
  }

  async findById(id: string): Promise<Identity | undefined> {
    return this.lookup?.findById(id);
  }

  /** The server is given the resolved name, not the typed one, which it might take for someone else's. */
  async checkPassword(identity: Identity, password: string, context: CheckContext = {}): Promise<Verdict> {
    const [name, clear] = [identity.name, password].map((text) => this.#encode(text));
    if (!name || !clear) {
      return {
        denied: 'invalid_encoding',
        hint: `It cannot be written in the \`password_encoding\` of "${this.config.name}".`,
      };
    }
    if (name.length > MAX_VALUE_BYTES || clear.length > MAX_PASSWORD_BYTES)
      return { denied: 'malformed_request', hint: 'The name or password is too long for RADIUS.' };

    const credentials = [
      { type: Type.UserName, value: name },
      { type: Type.UserPassword, value: clear, hidden: { from: 0, isSalted: false } },
    ];
    const reply = await this.ask(credentials, context).catch(refuseOversized);
    if (isDenial(reply)) return reply;
    if (reply.code !== Code.AccessChallenge) return this.verdictOf(reply);
    return { prompt: replyMessageOf(reply) || 'Answer: ', thread: threadOf(reply) };
  }

  /** One Access-Request with these credentials, and whatever `pass_request` lets through of the client's own. */
  ask(credentials: Attribute[], { attributes = [], thread, trace }: CheckContext): Promise<UpstreamReply> {
    const state = thread?.state ? [{ type: Type.State, value: thread.state }] : [];
    const sent = [...credentials, ...state, ...requestAttributes(attributes, this.config)];
    return this.upstream.exchange({ code: Code.AccessRequest, attributes: sent }, trace, thread?.server);
  }

  verdictOf(reply: UpstreamReply): Verdict {
    if (reply.code !== Code.AccessAccept) return denialIn(reply);
    return { granted: grantedAttributes(reply.attributes, this.config) };
  }

  async account(attributes: Attribute[], trace?: Trace): Promise<void> {
    await this.#accounting.exchange(
      { code: Code.AccountingRequest, attributes: accountingAttributes(attributes) },
      trace,
    );
  }

  async groupsOf(identity: Identity): Promise<Group[]> {
    return this.lookup?.groupsOf(identity) ?? [];
  }

  everyone(): AsyncIterable<Identity[]> {
    return this.lookup?.everyone() ?? recordsAsIdentities(this.store, this.config.realm);
  }

  watch(): void {
    this.upstream.watch();
  }

  async checkHealth(): Promise<void> {
    this.upstream.checkHealth();
  }

  close(): void {
    this.upstream.close();
    this.#accounting.close();
  }

  /** Gives nothing where a character would turn into "?", since two passwords must not become one. */
  #encode(text: string): Buffer | undefined {
    const bytes = iconv.encode(text, this.config.password_encoding);
    return iconv.decode(bytes, this.config.password_encoding, { stripBOM: false }) === text ? bytes : undefined;
  }
}

export function threadOf({ server, attributes }: UpstreamReply): NonNullable<CheckContext['thread']> {
  return { server, state: valuesOf(attributes, { type: Type.State })[0] };
}

function accountingBeside(server: UpstreamServer): UpstreamServer {
  if (server.scheme === 'radsec') return server;
  const port = Math.min(server.port + 1, 65535);
  return { ...server, port, url: server.url.replace(/\d+$/, String(port)) };
}
