import type { VNode } from 'preact';
import type { TokenView } from '../../core/admin-views.js';
import { Card, When } from '../common/components.js';
import { ChoiceFilter, RealmFilter, TextFilter } from './filters.js';
import { useList } from './loading.js';
import { Badge, ListEnd, Table, UserLink } from './parts.js';
import type { Query } from './route.js';
import { can, reachesEveryone, useSession } from './session.js';
import { Opener } from './task.js';
import { TokenImport } from './token-import.js';
import { TokenTasks } from './token-tasks.js';
import { choicesOf, kindOf, TOKEN_STATES } from './words.js';

const KINDS = { hardware: 'Hardware', software: 'Apps and devices', any: 'Any' };

export function Tokens({ query }: { query: Query }): VNode {
  const { caller } = useSession();
  const { search, state, kind = 'hardware', realm } = query;
  const hardware = kind === 'any' ? undefined : String(kind === 'hardware');
  const list = useList<TokenView>('/tokens', { search, state, hardware, realm });
  const keepsStock = can(caller, 'helpdesk') && reachesEveryone(caller);
  return (
    <>
      <div class="filters">
        <TextFilter label="Serial" name="search" query={query} />
        <ChoiceFilter label="State" name="state" query={query} choices={{ '': 'Any', ...choicesOf(TOKEN_STATES) }} />
        <ChoiceFilter label="Kind" name="kind" query={query} choices={KINDS} />
        <RealmFilter query={query} />
        {keepsStock && can(caller, 'write') && (
          <Opener label="Import" title="Import tokens" look="primary">
            {(close) => <TokenImport close={close} />}
          </Opener>
        )}
      </div>
      <Card>
        <Table
          label="Tokens"
          items={list.items}
          keyOf={({ serial }) => serial}
          columns={{
            Serial: ({ serial }) => <bdi>{serial}</bdi>,
            Kind: kindOf,
            State: (token) => <Badge is={TOKEN_STATES[token.state]} />,
            User: (token) => token.user && <Holders {...token} user={token.user} />,
            'Last used': ({ last_used }) => last_used && <When time={last_used} />,
            ...(keepsStock && { Actions: (token: TokenView) => !token.user && <TokenTasks token={token} /> }),
          }}
        />
        <ListEnd list={list} ifEmpty={hardware ? 'No token of this kind matches.' : 'No token matches.'} />
      </Card>
    </>
  );
}

function Holders({ user, realm, shared_with, shared_realm }: TokenView & { user: string }): VNode {
  return (
    <span>
      <UserLink name={user} realm={realm} />
      {shared_with && (
        <>
          , <UserLink name={shared_with} realm={shared_realm} />
        </>
      )}
    </span>
  );
}
