/** A topic is a number: a user's id for their pushes, this for the stored settings, and below zero an HTTP login. */
export const SETTINGS_SIGNAL = 0;

/**
 * Says that something has changed, so that nobody polls for it. A signal carries no news: whoever wakes
 * reads the store, so a spare signal is harmless.
 */
export class Signals {
  readonly #sleepers = new Map<number, Set<() => void>>();

  constructor(private readonly tellOtherNodes: (topic: number) => void) {}

  /** Call this after the commit. */
  send(topic: number): void {
    this.wake(topic);
    this.tellOtherNodes(topic);
  }

  wake(topic: number): void {
    for (const wake of this.#sleepers.get(topic) ?? []) wake();
  }

  wakeAll(): void {
    for (const topic of this.#sleepers.keys()) this.wake(topic);
  }

  /** Runs `check` now and after each signal, until it gives something, `patience` is over or `stop` is aborted. */
  async until<Found>(
    topic: number,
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

    const sleepers = this.#sleepers.get(topic) ?? new Set();
    this.#sleepers.set(topic, sleepers.add(wake));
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
      if (sleepers.size === 0) this.#sleepers.delete(topic);
    }
  }
}
