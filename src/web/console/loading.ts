import { useEffect, useRef, useState } from 'preact/hooks';
import type { Page } from '../../core/admin-api.js';
import { explain } from '../common/api.js';
import { api } from './api.js';
import { type Query, withQuery } from './route.js';
import { useSession } from './session.js';

export interface Loaded<Value> {
  value?: Value;
  error?: unknown;
}

/** Reads again after each change, and every `renewEvery` ms while the page is in sight. */
export function useLoaded<Value>(route: string, query?: Query, renewEvery?: number): Loaded<Value> {
  const { changes } = useSession();
  const address = withQuery(route, query);
  const [state, setState] = useState<Loaded<Value> & { address?: string }>({});
  useEffect(() => {
    const stop = new AbortController();
    const load = (): Promise<void> =>
      api<Value>('GET', address, { signal: stop.signal }).then(
        (value) => setState({ address, value }),
        (error) => {
          if (!stop.signal.aborted)
            setState((earlier) => ({ ...(earlier.address === address && earlier), address, error }));
        },
      );
    void load();
    if (renewEvery) void repeat(load, renewEvery, stop.signal);
    return () => stop.abort();
  }, [address, changes, renewEvery]);
  return state.address === address ? state : {};
}

/** One round at a time, however slow the server is. */
export async function repeat(work: () => Promise<void>, pause: number, stop: AbortSignal): Promise<void> {
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (stop.aborted) return;
    if (!document.hidden) await work();
  }
}

/** Follows the cursor through short and empty pages, until there are `wanted` items or no more. */
export async function gather<Item>(
  route: string,
  query: Query,
  wanted: number,
  signal: AbortSignal,
  onProgress?: (soFar: Page<Item>) => void,
): Promise<Page<Item>> {
  let soFar: Page<Item> = { items: [], next_cursor: query.cursor ?? null };
  do {
    const paging = { cursor: soFar.next_cursor ?? undefined, limit: String(wanted - soFar.items.length) };
    const page = await api<Page<Item>>('GET', route, { query: { ...query, ...paging }, signal });
    signal.throwIfAborted();
    soFar = { items: [...soFar.items, ...page.items], next_cursor: page.next_cursor };
    onProgress?.(soFar);
  } while (soFar.next_cursor && soFar.items.length < wanted);
  return soFar;
}

export interface List<Item> extends Page<Item> {
  isLoading: boolean;
  error?: string;
  showMore(): void;
  reload(): void;
  update(change: (page: Page<Item>) => Page<Item>): void;
}

/** The earlier items stay in sight until the first answer to a new query, so that the page does not jump. */
export function useList<Item>(route: string, query: Query, pageSize = 50): List<Item> {
  const { changes } = useSession();
  const [page, setPage] = useState<Page<Item>>({ items: [], next_cursor: null });
  const [progress, setProgress] = useState<{ isLoading: boolean; error?: string }>({ isLoading: true });
  const running = useRef<AbortController>(undefined);

  function load(earlier: Item[], cursor?: string): void {
    running.current?.abort();
    running.current = new AbortController();
    const { signal } = running.current;
    setProgress({ isLoading: true });
    const show = ({ items, next_cursor }: Page<Item>): void => setPage({ items: [...earlier, ...items], next_cursor });
    gather(route, { ...query, cursor }, pageSize, signal, show).then(
      () => setProgress({ isLoading: false }),
      (error) => {
        if (signal.aborted) return;
        if (!cursor) show({ items: [], next_cursor: null });
        setProgress({ isLoading: false, error: explain(error) });
      },
    );
  }

  useEffect(() => {
    load([]);
    return () => running.current?.abort();
  }, [withQuery(route, query), changes]);

  const showMore = (): void => {
    if (page.next_cursor && !progress.isLoading) load(page.items, page.next_cursor);
  };
  return { ...page, ...progress, showMore, reload: () => load([]), update: setPage };
}
