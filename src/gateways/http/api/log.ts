import { Readable } from 'node:stream';
import { z } from 'zod';
import type { Admin } from '../../../admin/admin.js';
import { type LogQuery, pageOfLog } from '../../../admin/pages.js';
import { parseTime } from '../../../admin/parse-time.js';
import type { Page } from '../../../core/admin-api.js';
import type { ExplainedRecord } from '../../../core/admin-views.js';
import { parseDuration } from '../../../core/clock.js';
import { isReason, RESULTS } from '../../../core/reasons.js';
import { csvRow } from '../../../wire/files/csv.js';
import { name, operation, paging, time } from './operation.js';

const COLUMNS = [
  'time',
  'result',
  'reason',
  'user',
  'realm',
  'application',
  'factor',
  'source',
  'station',
  'actor',
  'hint',
] as const;

const filters = {
  user: name.optional(),
  application: name.optional(),
  result: z.enum(RESULTS).optional(),
  reason: name.refine(isReason, { error: 'is not a reason code' }).optional(),
  since: time.describe('A time, or a duration ago.').optional(),
  until: time.describe('A time, or a duration ago.').optional(),
  order: z.enum(['newest', 'oldest']).default('newest'),
};

function queryOf(
  { clock }: Admin,
  { user, application, result, reason, since, until, order }: z.output<z.ZodObject<typeof filters>>,
): LogQuery {
  const past = (text?: string): number | undefined => {
    const ago = parseDuration(text ?? '');
    return text === undefined ? undefined : ago === undefined ? parseTime(text, 0) : clock() - ago;
  };
  return {
    userName: user,
    application,
    result,
    reason,
    since: past(since),
    until: past(until),
    isOldestFirst: order === 'oldest',
  };
}

export const logOperations = [
  operation(
    'GET',
    '/log',
    {
      summary: 'The audit record, each entry with its meaning and fix',
      scope: 'log',
      query: { ...paging, ...filters },
    },
    ({ admin, query }) => pageOfLog(admin, queryOf(admin, query), query),
  ),

  operation(
    'GET',
    '/log.csv',
    { summary: 'The same as CSV, for a spreadsheet', scope: 'log', query: filters, isCsv: true },
    async ({ admin, query }) => {
      const wanted = queryOf(admin, query);
      const pageAfter = (cursor?: string): Promise<Page<ExplainedRecord>> =>
        pageOfLog(admin, wanted, { cursor, limit: 1000 });
      async function* lines(first: Page<ExplainedRecord>): AsyncGenerator<string> {
        // The byte-order mark makes Excel read UTF-8.
        yield `\uFEFF${csvRow(COLUMNS)}`;
        for (
          let page: Page<ExplainedRecord> | undefined = first;
          page;
          page = page.next_cursor ? await pageAfter(page.next_cursor) : undefined
        )
          yield page.items.map((record) => csvRow(COLUMNS.map((column) => record[column]))).join('');
      }
      // The first page is read now, so that a refusal is still an error and not a broken download.
      return Readable.from(lines(await pageAfter()), { objectMode: false });
    },
  ),
];
