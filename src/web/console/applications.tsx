import type { VNode } from 'preact';
import type { Page, SettingView } from '../../core/admin-api.js';
import { explain } from '../common/api.js';
import { Field, Notice } from '../common/components.js';
import { api } from './api.js';
import { RealmFilter } from './filters.js';
import { useLoaded } from './loading.js';
import { Badge, Pending } from './parts.js';
import { path, type Query, withQuery } from './route.js';
import { can, reachesEveryone, useSession } from './session.js';
import { Task } from './task.js';

const DOORS = { radius: 'RADIUS', ldap: 'LDAP', api: 'HTTP API' };
const STARTER = { radius: { clients: ['192.0.2.10'], secret: '' } };

export function Applications({ query }: { query: Query }): VNode {
  const { caller } = useSession();
  const loaded = useLoaded<Page<SettingView>>('/applications', { realm: query.realm });
  const mayEdit = can(caller, 'configure') && reachesEveryone(caller);

  async function add({ name = '', settings = '' }: Record<string, string>): Promise<string> {
    // To the server, making one and replacing one are the same request.
    const { items } = await api<Page<SettingView>>('GET', '/applications');
    if (items.some((one) => one.name === name)) throw new Error(`There is an application "${name}" already.`);
    return save(name, settings);
  }

  return (
    <>
      <div class="filters beside-title">
        <RealmFilter query={query} />
        {mayEdit && (
          <Task label="Add application" verb="Add" look="primary" perform={add}>
            <Field label="Name" name="name" />
            <SettingsField settings={STARTER} />
          </Task>
        )}
      </div>
      <Pending of={loaded} />
      {loaded.value?.items.length === 0 && <p class="soft">There is no application yet.</p>}
      {loaded.value?.items.map((view) => (
        <Application key={`${view.source} ${view.name}`} view={view} mayEdit={mayEdit} />
      ))}
    </>
  );
}

function Application({ view, mayEdit }: { view: SettingView; mayEdit: boolean }): VNode {
  const { name, source, settings, faults, warnings } = view;
  const doors = Object.entries(DOORS)
    .filter(([key]) => key in settings)
    .map(([key, door]) => {
      const clients = (settings[key] as { clients?: string | string[] } | null)?.clients;
      return clients ? `${door} from ${[clients].flat().join(', ')}` : door;
    });
  const remove = (): Promise<string> => api('DELETE', path`/applications/${name}`).then(() => `Removed ${name}.`);
  return (
    <section class="card" aria-label={name}>
      <div class="holding">
        <div>
          <h2>
            {name}{' '}
            <Badge
              is={
                source === 'file'
                  ? ['In the file, read-only', 'soft']
                  : faults.length > 0
                    ? ['Not served', 'bad']
                    : ['Stored', 'good']
              }
            />
          </h2>
          <p class="soft">{doors.join('; ')}</p>
        </div>
        <div class="links">
          <a class="link" href={withQuery('#/log', { application: name })}>
            Logins
          </a>
          {mayEdit && source === 'store' && (
            <>
              <Task
                label="Edit"
                title={`Edit ${name}`}
                verb="Save"
                look="quiet"
                perform={(values) => save(name, values.settings ?? '')}
              >
                <SettingsField settings={settings} />
              </Task>
              <Task label="Remove" title={`Remove ${name}`} verb="Remove" look="quiet bad" isDangerous perform={remove}>
                <p>Its clients can log nobody in from then on.</p>
              </Task>
            </>
          )}
        </div>
      </div>
      <Notice>{faults.join('; ')}</Notice>
      <Notice tone="plain">{warnings.join('; ')}</Notice>
      <details>
        <summary>Settings</summary>
        <pre class="json">{JSON.stringify(settings, null, 2)}</pre>
      </details>
    </section>
  );
}

function SettingsField({ settings }: { settings: object }): VNode {
  return (
    <>
      <label>
        Settings, as JSON
        <textarea
          class="json"
          name="settings"
          rows={12}
          required
          spellcheck={false}
          autocapitalize="off"
          defaultValue={JSON.stringify(settings, null, 2)}
        />
      </label>
      <p class="soft">
        The keys are those of the configuration file. A shared secret is never shown, and stays as it is if left out.
      </p>
    </>
  );
}

async function save(name: string, text: string): Promise<string> {
  await api('PUT', path`/applications/${name}`, { body: parseSettings(text) });
  return `Saved ${name}.`;
}

function parseSettings(text: string): object {
  try {
    const settings = JSON.parse(text);
    if (settings?.constructor !== Object) throw new Error('they must be an object, in braces');
    return settings;
  } catch (error) {
    throw new Error(`The settings are not valid JSON: ${explain(error)}`);
  }
}
