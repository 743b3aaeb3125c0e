import { useEffect, useState } from 'preact/hooks';

export type Query = Record<string, string | undefined>;

/** `#/users/alice?realm=corp` is the page `users`, the item `alice`, and a query. */
export interface Route {
  page: string;
  item?: string;
  query: Query;
}

/** Leaves out what is empty. */
export function withQuery(path: string, query: Query = {}): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return given.length > 0 ? `${path}?${new URLSearchParams(given)}` : path;
}

/** A tag for paths, which keeps each value within its own segment. */
export function path(parts: TemplateStringsArray, ...values: string[]): string {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

function currentRoute(): Route {
  const [, page = '', item, search] = /^#\/([^/?]*)(?:\/([^?]+))?\/?(?:\?(.*))?$/.exec(location.hash) ?? [];
  const query = Object.fromEntries(new URLSearchParams(search));
  try {
    return { page, item: item && decodeURIComponent(item), query };
  } catch {
    return { page, item, query };
  }
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const follow = (): void => setRoute(currentRoute());
    addEventListener('hashchange', follow);
    follow();
    return () => removeEventListener('hashchange', follow);
  }, []);
  return route;
}

/** Filters live in the address, but add no step to the history: Back leaves the page, and does not undo a letter. */
export function setFilter(name: string, value: string): void {
  const [page = ''] = location.hash.split('?');
  history.replaceState(null, '', withQuery(page, { ...currentRoute().query, [name]: value }));
  dispatchEvent(new Event('hashchange'));
}
