import type { VNode } from 'preact';
import type { UserDetail } from '../../core/admin-views.js';
import { Card, When } from '../common/components.js';
import { Badge } from './parts.js';
import { Task } from './task.js';
import { TokenTasks } from './token-tasks.js';
import type { UserApi } from './user-tasks.js';
import { counted, factorName, kindOf, TOKEN_STATES } from './words.js';

export function Factors({ user, send, mayHelp }: { user: UserDetail; send: UserApi; mayHelp: boolean }): VNode {
  const { tokens, fallback, fallback_to, fallback_until } = user;
  const codes = user.bypass_codes.filter(
    ({ uses_left, expires }) => uses_left > 0 && !(expires && Date.parse(expires) < Date.now()),
  );
  const removeCodes = (): Promise<string> => send('DELETE', '/bypass-codes').then(() => 'Removed the codes.');
  const endFallback = (): Promise<string> => send('DELETE', '/fallback').then(() => 'Ended the fallback.');
  return (
    <Card title="Second factors">
      {tokens.length === 0 && <p class="soft">No token or device.</p>}
      <ul class="list">
        {tokens.map((token) => (
          <li key={token.serial} class="holding">
            <div>
              <strong>
                <bdi>{token.label ?? token.serial}</bdi>
              </strong>{' '}
              {token.state !== 'assigned' && <Badge is={TOKEN_STATES[token.state]} />}
              <p class="soft">
                {kindOf(token)}.{' '}
                {token.last_used ? (
                  <>
                    Last used <When time={token.last_used} />.
                  </>
                ) : (
                  'Never used.'
                )}
                {token.shared_with && ` Shared by ${token.user} and ${token.shared_with}.`}
              </p>
            </div>
            {mayHelp && <TokenTasks token={token} holder={user} />}
          </li>
        ))}
        {codes.length > 0 && (
          <li class="holding">
            <strong>{counted(codes.length, 'bypass or recovery code')}</strong>
            {mayHelp && (
              <Task label="Remove codes" verb="Remove" look="quiet bad" isDangerous perform={removeCodes}>
                <p>All of them stop working, the user's own recovery codes too.</p>
              </Task>
            )}
          </li>
        )}
        {fallback && (
          <li class="holding">
            <div>
              <strong>Fallback by {factorName(fallback)}</strong>
              <p class="soft">
                To {fallback_to}, until {fallback_until && <When time={fallback_until} />}.
              </p>
            </div>
            {mayHelp && <Task label="End fallback" verb="End" look="quiet" perform={endFallback} />}
          </li>
        )}
      </ul>
    </Card>
  );
}
