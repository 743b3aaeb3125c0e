import { useEffect, useState } from 'preact/hooks';
import { explain } from './api.js';

export interface Action {
  isBusy: boolean;
  error: string | undefined;
  run(work: () => Promise<unknown>): void;
}

/** Something that the user set going: whether it is still at work, and how it failed. */
export function useAction(): Action {
  const [state, setState] = useState<{ isBusy: boolean; error?: string }>({ isBusy: false });
  const run = (work: () => Promise<unknown>): void => {
    setState({ isBusy: true });
    work().then(
      () => setState({ isBusy: false }),
      (error) => setState({ isBusy: false, error: explain(error) }),
    );
  };
  return { isBusy: state.isBusy, error: state.error, run };
}

/** The time, renewed every second. */
export function useNow(): number {
  const [now, setNow] = useState(Date.now);
  useEffect(() => {
    const timer = setInterval(() => setNow(Date.now()), 1000);
    return () => clearInterval(timer);
  }, []);
  return now;
}

/** What follows the "#" of a link, such as an enrolment key. */
export function useLinkKey(): [string, () => void] {
  const [key, setKey] = useState(location.hash.slice(1));
  useEffect(() => {
    const follow = (): void => setKey(location.hash.slice(1));
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  const forget = (): void => {
    history.replaceState(null, '', location.pathname);
    setKey('');
  };
  return [key, forget];
}
