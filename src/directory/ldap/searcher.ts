import { MINUTE, SECOND } from '../../core/clock.js';
import { ANY_ENTRY } from '../../wire/ldap/filter.js';
import { ResultCode, Scope } from '../../wire/ldap/protocol.js';
import { encodeBind, encodeSearch, type SearchRequest } from '../../wire/ldap/requests.js';
import type { SearchEntry } from '../../wire/ldap/responses.js';
import { activeDirectoryReason, describeResult } from './bind.js';
import { type Answer, type Link, PATIENCE } from './link.js';
import type { Servers } from './servers.js';

const SERVER_FAULTS: number[] = [ResultCode.Busy, ResultCode.Unavailable];
const NO_SUCH_ENTRY: number[] = [ResultCode.NoSuchObject, ResultCode.InvalidDnSyntax, ResultCode.Referral];

/** Each try with a wrong password counts towards the directory's lockout. These keep to four in half an hour. */
const FIRST_PAUSE = 30 * SECOND;
const LONGEST_PAUSE = 30 * MINUTE;

/** Sends every look-up down one link, bound as the read-only account. A search is safe to send twice. */
export class Searcher {
  #link: Link | undefined;
  #opening: Promise<Link> | undefined;
  #refusal: { error: Error; pause: number; at: number } | undefined;

  constructor(private readonly servers: Servers) {}

  search(request: SearchRequest): Promise<Answer> {
    return this.searchEncoded(encodeSearch(request));
  }

  searchEncoded(operation: Buffer): Promise<Answer> {
    const used = this.#link;
    if (!used?.isOpen) return this.#searchAnew(operation);

    return new Promise((resolve, reject) => {
      const first = this.#send(used, operation);
      let hasRetried = false;
      const tryAnother = (): void => {
        used.retire();
        if (!hasRetried) this.#searchAnew(operation).then(resolve, (error) => first.catch(() => reject(error)));
        hasRetried = true;
      };
      // The first request stays open, so a server that is only slow still gets to answer it.
      const watch = setInterval(() => used.silentFor > PATIENCE * 0.9 && tryAnother(), PATIENCE);
      void first.then(resolve, tryAnother).finally(() => clearInterval(watch));
    });
  }

  /** One entry, or nothing if there is none that passes `filter`. */
  async read(dn: string, attributes: string[], filter = ANY_ENTRY): Promise<SearchEntry | undefined> {
    const answer = await this.search({ base: dn, scope: Scope.Base, sizeLimit: 1, filter, attributes });
    return NO_SUCH_ENTRY.includes(answer.code) ? undefined : this.entriesOf(answer, dn)[0];
  }

  async findAll(base: string, filter: Buffer, attributes: string[]): Promise<SearchEntry[]> {
    return this.entriesOf(await this.search({ base, scope: Scope.Subtree, sizeLimit: 0, filter, attributes }), base);
  }

  /** A partial answer is no answer: what is missing could change the decision. */
  entriesOf(answer: Answer, base: string): SearchEntry[] {
    if (answer.code === ResultCode.Success) return answer.entries;
    const advice = NO_SUCH_ENTRY.includes(answer.code) ? '; check that it exists and that bind_dn may read it' : '';
    throw this.servers.outage(`a search of "${base}" failed with ${describeResult(answer)}${advice}`);
  }

  /** A new link, bound as the read-only account. */
  openLink(): Promise<Link> {
    return this.servers.open((link) => this.#bindAsReader(link));
  }

  close(): void {
    this.#link?.retire();
    this.#opening?.then(
      (link) => link.retire(),
      () => {},
    );
  }

  async #searchAnew(operation: Buffer): Promise<Answer> {
    const faults: string[] = [];
    while (faults.length < this.servers.config.urls.length) {
      const link = await this.#sharedLink();
      try {
        return await this.#send(link, operation);
      } catch (error) {
        link.retire();
        faults.push(this.servers.noteFailure(link.url, error));
      }
    }
    throw this.servers.outage(faults.join('; '));
  }

  async #send(link: Link, operation: Buffer): Promise<Answer> {
    const answer = await link.request(operation, this.servers.config.timeout);
    if (SERVER_FAULTS.includes(answer.code)) throw new Error(`a search failed with ${describeResult(answer)}`);
    return answer;
  }

  async #sharedLink(): Promise<Link> {
    if (this.#link?.isOpen) return this.#link;
    this.#opening ??= this.openLink().finally(() => {
      this.#opening = undefined;
    });
    this.#link = await this.#opening;
    return this.#link;
  }

  async #bindAsReader(link: Link): Promise<void> {
    const { bind_dn, bind_password, connect_timeout, timeout } = this.servers.config;
    await link.probe(connect_timeout);
    if (!bind_dn || !bind_password) return;
    const refusal = this.#refusal;
    if (refusal && performance.now() - refusal.at < refusal.pause) throw refusal.error;

    const answer = await link.request(encodeBind(bind_dn, bind_password.reveal()), timeout);
    this.#refusal = undefined;
    if (answer.code === ResultCode.Success) return;
    const failure = `the bind as ${bind_dn} failed with ${describeResult(answer)}`;
    if (answer.code === ResultCode.InvalidDnSyntax) throw new Error(`${failure}; give bind_dn as a whole DN`);
    if (answer.code !== ResultCode.InvalidCredentials) throw new Error(failure);

    const reason = activeDirectoryReason(answer) ?? 'wrong_password';
    const isMistyped = reason === 'wrong_password' || reason === 'unknown_user';
    const advice = isMistyped ? 'check bind_dn and bind_password' : `mend that account (${reason})`;
    const error = new Error(`${failure}; ${advice}, then reload`);
    this.#refusal = {
      error,
      pause: refusal ? Math.min(refusal.pause * 4, LONGEST_PAUSE) : FIRST_PAUSE,
      at: performance.now(),
    };
    throw error;
  }
}
