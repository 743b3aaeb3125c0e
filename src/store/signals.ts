/** Users' ids begin at 1, and HTTP logins take the numbers below zero. */
export const SETTINGS_SIGNAL = 0;

/**
 * Says that a user's pushes have changed, so that nobody polls for it. A signal carries no news: whoever wakes
 * reads the store, so a spare signal is harmless.
 */
export class Signals {
  readonly #sleepers = new Map<number, Set<() => void>>();

  constructor(private readonly tellOtherNodes: (userId: number) => void) {}

  /** Call this after the commit. */
  send(userId: number): void {
    this.wake(userId);
    this.tellOtherNodes(userId);
  }

  wake(userId: number): void {
    for (const wake of this.#sleepers.get(userId) ?? []) wake();
  }

  wakeAll(): void {
    for (const userId of this.#sleepers.keys()) this.wake(userId);
  }

  /** Runs `check` now and after each signal, until it gives something, `patience` is over or `stop` is aborted. */
  async until<Found>(
    userId: number,
    check: () => Promise<Found | undefined>,
    patience: number,
    stop: AbortSignal[],
  ): Promise<Found | undefined> {
    let isStale = true;
    let isOver = stop.some(({ aborted }) => aborted);
    let resume: (() => void) | undefined;
    const wake = (): void => {
      isStale = true;
      resume?.();
    };
    const end = (): void => {
      isOver = true;
      resume?.();
    };

    const sleepers = this.#sleepers.get(userId) ?? new Set();
    this.#sleepers.set(userId, sleepers.add(wake));
    const timer = setTimeout(end, Math.max(0, patience));
    for (const signal of stop) signal.addEventListener('abort', end);
    try {
      while (!isOver) {
        if (isStale) {
          isStale = false;
          const found = await check();
          if (found !== undefined) return found;
        } else {
          await new Promise<void>((resolve) => {
            resume = resolve;
          });
        }
      }
      return undefined;
    } finally {
      clearTimeout(timer);
      for (const signal of stop) signal.removeEventListener('abort', end);
      sleepers.delete(wake);
      if (sleepers.size === 0) this.#sleepers.delete(userId);
    }
  }
}
