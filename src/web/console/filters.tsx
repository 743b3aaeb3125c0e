import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { Select, type SelectProps } from './parts.js';
import { type Query, setFilter } from './route.js';
import { useSession } from './session.js';

const TYPING_PAUSE = 200;

interface FilterProps {
  label: string;
  name: string;
  query: Query;
}

export function ChoiceFilter({ label, name, query, choices }: FilterProps & Pick<SelectProps, 'choices'>): VNode {
  return (
    <Select
      label={label}
      choices={choices}
      value={query[name] ?? ('' in choices ? '' : Object.keys(choices)[0])}
      onChange={({ currentTarget }) => setFilter(name, currentTarget.value)}
    />
  );
}

export function TextFilter({ label, name, query, hint }: FilterProps & { hint?: string }): VNode {
  const applied = query[name] ?? '';
  const [typed, setTyped] = useState(applied);
  const sent = useRef(applied);
  // A link, or Back, may change the filter too.
  useEffect(() => {
    if (applied !== sent.current) setTyped(applied);
    sent.current = applied;
  }, [applied]);
  useEffect(() => {
    if (typed.trim() === sent.current) return;
    const timer = setTimeout(() => {
      sent.current = typed.trim();
      setFilter(name, sent.current);
    }, TYPING_PAUSE);
    return () => clearTimeout(timer);
  }, [typed, name]);
  return (
    <label class="wide">
      {label}
      <input
        type="search"
        value={typed}
        placeholder={hint}
        maxLength={256}
        autocapitalize="off"
        autocomplete="off"
        spellcheck={false}
        onInput={({ currentTarget }) => setTyped(currentTarget.value)}
      />
    </label>
  );
}

export function RealmFilter({ query, needsOne }: { query: Query; needsOne?: boolean }): VNode | null {
  const { realms } = useSession().caller;
  if (realms.length < 2) return null;
  const choices = { ...(!needsOne && { '': 'All' }), ...Object.fromEntries(realms.map((realm) => [realm, realm])) };
  return (
    <ChoiceFilter
      label="Realm"
      name="realm"
      query={needsOne ? { realm: query.realm ?? realms[0] } : query}
      choices={choices}
    />
  );
}
