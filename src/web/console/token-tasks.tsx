import type { VNode } from 'preact';
import type { TokenView, UserView } from '../../core/admin-views.js';
import { Field } from '../common/components.js';
import { api } from './api.js';
import { path } from './route.js';
import { can, useSession } from './session.js';
import { Task } from './task.js';

/** What can be done to a token, on its holder's page or in the stock. */
export function TokenTasks({ token, holder }: { token: TokenView; holder?: UserView }): VNode {
  const { caller } = useSession();
  const { serial, type, state, hardware, shared_with } = token;
  const name = token.label ?? serial;
  const change = async (done: string, method: string, route: string, body?: object): Promise<string> => {
    await api(method, path`/tokens/${serial}` + route, { query: { realm: holder?.realm }, body });
    return `${done} ${name}.`;
  };
  const task = (verb: string) => ({ label: verb, verb, title: `${verb} ${name}`, look: 'quiet' });
  return (
    <div class="links">
      {(type === 'totp' || type === 'hotp') && (
        <Task {...task('Resync')} perform={(codes) => change('Resynchronised', 'POST', '/resync', codes)}>
          <p>For a token whose clock or counter has run off. Enter two codes that it shows in a row.</p>
          <Field label="First code" name="first" inputMode="numeric" />
          <Field label="Next code" name="second" inputMode="numeric" />
        </Task>
      )}
      {state === 'suspended' ? (
        <Task {...task('Resume')} perform={() => change('Resumed', 'POST', '/resume')} />
      ) : (
        <Task {...task('Suspend')} perform={() => change('Suspended', 'POST', '/suspend')}>
          <p>It opens nothing until it is resumed.</p>
        </Task>
      )}
      {holder && (hardware || shared_with) && (
        <Task
          {...task('Take back')}
          perform={() => change('Took back', 'POST', '/unassign', { username: holder.username })}
        >
          <p>{shared_with ? 'The other account keeps it.' : 'It returns to the stock.'}</p>
        </Task>
      )}
      {(!hardware || can(caller, 'write')) && (
        <Task {...task('Remove')} look="quiet bad" isDangerous perform={() => change('Removed', 'DELETE', '')}>
          <p>
            {hardware
              ? "Its seed is destroyed. Only the vendor's file can bring it back."
              : 'It stops working for good.'}
          </p>
        </Task>
      )}
    </div>
  );
}
