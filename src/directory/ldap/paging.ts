import { pagedResults, pagingCookieIn } from '../../wire/ldap/paging.js';
import { ResultCode } from '../../wire/ldap/protocol.js';
import { encodeSearch, type SearchRequest } from '../../wire/ldap/requests.js';
import type { SearchEntry } from '../../wire/ldap/responses.js';
import { describeResult } from './bind.js';
import type { Searcher } from './searcher.js';
import type { Servers } from './servers.js';

/** OpenLDAP's default size limit, and half of Active Directory's. */
const PAGE_SIZE = 500;
/** A page is far more work than a look-up. */
const TIMEOUTS_FOR_A_PAGE = 6;

/** On a link of its own, since a cookie is good on no other. It throws unless it has given every entry. */
export async function* searchInPages(
  servers: Servers,
  searcher: Searcher,
  request: SearchRequest,
): AsyncGenerator<SearchEntry[]> {
  const link = await searcher.openLink();
  const operation = encodeSearch(request);
  try {
    let cookie: Buffer = Buffer.alloc(0);
    do {
      const answer = await link
        .request(operation, servers.config.timeout * TIMEOUTS_FOR_A_PAGE, [pagedResults(PAGE_SIZE, cookie)])
        .catch((error) => {
          throw servers.outage(servers.noteFailure(link.url, error));
        });
      if (answer.code !== ResultCode.Success) {
        const advice =
          answer.code === ResultCode.SizeLimitExceeded ? "; lift bind_dn's size limit for paged searches" : '';
        throw servers.outage(`listing "${request.base}" failed with ${describeResult(answer)}${advice}`);
      }
      yield answer.entries;
      cookie = pagingCookieIn(answer.controls);
    } while (cookie.length > 0);
  } finally {
    link.close();
  }
}
