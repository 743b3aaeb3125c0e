import type { UpstreamConfig } from '../../config/directory-schema.js';
import type { UpstreamServer } from '../../config/upstream-schema.js';
import { Malformed, messageOf, Outage } from '../../core/errors.js';
import type { Log } from '../../core/log.js';
import type { Trace } from '../../core/trace.js';
import { describePacket } from '../../wire/radius/describe.js';
import { type Message, Server } from './server.js';

export interface UpstreamReply extends Message {
  /** The URL of the server that gave it. */
  server: string;
}

/** A list of RADIUS servers, in order of preference. One that is down goes to the back. */
export class Upstream {
  readonly servers: Server[];
  #probing: NodeJS.Timeout | undefined;

  constructor(
    endpoints: UpstreamServer[],
    private readonly config: UpstreamConfig,
    log: Log,
  ) {
    this.servers = endpoints.map((endpoint) => new Server(endpoint, config, log));
  }

  /** `only` names the server that holds the State of a conversation; no other could go on with it. */
  async exchange(request: Message, trace?: Trace, only?: string): Promise<UpstreamReply> {
    const faults: string[] = [];
    const inOrder = this.servers.toSorted((a, b) => Number(Boolean(a.fault)) - Number(Boolean(b.fault)));
    for (const server of inOrder.filter(({ endpoint }) => endpoint.url === (only ?? endpoint.url))) {
      const { url } = server.endpoint;
      trace?.note('upstream request', { server: url, ...describePacket(this.config.dictionary, request) });
      try {
        const reply = await server.exchange(request);
        trace?.note('upstream reply', { server: url, ...describePacket(this.config.dictionary, reply) });
        return { ...reply, server: url };
      } catch (error) {
        if (error instanceof Malformed) throw error;
        faults.push(`${url}: ${messageOf(error)}`);
      }
    }
    throw this.outage(faults.join('; ') || `${only} is no longer listed`);
  }

  /** Starts the Status-Server probes. */
  watch(): void {
    if (this.config.probe_interval === 0) return;
    const probeAll = async (): Promise<void> => {
      await Promise.all(this.servers.map((server) => server.probe()));
      this.#probing?.refresh();
    };
    this.#probing = setTimeout(probeAll, this.config.probe_interval);
    void probeAll();
  }

  /** Throws if every server is known to be down. */
  checkHealth(): void {
    if (this.servers.some(({ fault }) => !fault)) return;
    throw this.outage(this.servers.map(({ endpoint, fault }) => `${endpoint.url}: ${fault}`).join('; '));
  }

  outage(message: string): Outage {
    return new Outage('directory_unavailable', `directory "${this.config.name}": ${message}`);
  }

  close(): void {
    clearTimeout(this.#probing);
    this.#probing = undefined;
    for (const server of this.servers) server.close();
  }
}
