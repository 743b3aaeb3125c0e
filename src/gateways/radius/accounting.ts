import { Malformed, Outage } from '../../core/errors.js';
import { printable } from '../../core/names.js';
import { Code, type DecodedPacket, first, Type } from '../../wire/radius/packet.js';
import type { Service } from '../service.js';
import type { Exchange, Reply } from './exchange.js';
import { readCredentials, stationOf } from './log-in.js';

/** RFC 2866 section 5.1 */
const STATUS_NAMES: Record<number, string> = { 1: 'start', 2: 'stop', 3: 'interim', 7: 'on', 8: 'off' };
const AUDITED = { start: 'session_started', stop: 'session_stopped' } as const;

/** A request is acknowledged only once it has been kept or passed on (RFC 2866 section 2), so the client tries again. */
export async function account(exchange: Exchange, service: Service): Promise<Reply> {
  const { request, application, source, trace } = exchange;
  const { config, directories, store, clock, log, notices } = service;
  const statusNumber = integerIn(request, Type.AccountingStatus);
  if (statusNumber === undefined) throw new Malformed('an Accounting-Request has no Acct-Status-Type');
  const status = STATUS_NAMES[statusNumber] ?? String(statusNumber);
  const user = printable(readCredentials(exchange, first(request, Type.UserName)).username) || undefined;
  const station = printable(stationOf(exchange, service) ?? '') || undefined;
  const details = {
    session: first(request, Type.AccountingSessionId)?.toString(),
    address: first(request, Type.FramedIpAddress)?.join('.'),
    seconds: integerIn(request, Type.AccountingSessionTime),
  };

  try {
    const upstream = config.directories.find(({ name }) => name === application.radius.forward_accounting);
    if (upstream?.type === 'radius') await directories.upstream(upstream).account(request.attributes, trace);
    if (status === 'start' || status === 'stop') {
      const given = Object.entries(details).filter(([, value]) => value !== undefined);
      const hint = printable(given.map((pair) => pair.join(' ')).join(', '));
      const about = {
        realm: application.directory.realm,
        userName: user,
        application: application.name,
        source,
        station,
        hint,
      };
      await store.write(
        ({ audit }) => audit.add({ time: clock(), result: 'accounting', reason: AUDITED[status], ...about }),
        '',
      );
    }
  } catch (error) {
    if (!(error instanceof Outage)) throw error;
    notices.tell('accounting_failed', source, { application: application.name, detail: error.message });
    return undefined;
  }
  log.info({ status, user, application: application.name, source, station, ...details }, 'accounting');
  return { code: Code.AccountingResponse, attributes: [] };
}

function integerIn(request: DecodedPacket, type: number): number | undefined {
  const value = first(request, type);
  return value?.length === 4 ? value.readUInt32BE() : undefined;
}
