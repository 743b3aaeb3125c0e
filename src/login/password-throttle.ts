import type { Clock } from '../core/clock.js';
import { nameKey } from '../core/names.js';
import { isDenial } from '../core/reasons.js';
import { type Identity, isQuestion, type Verdict } from '../directory/directory.js';
import type { Guesser } from '../store/password-failures.js';
import type { Store } from '../store/store.js';
import type { LoginRequest } from './types.js';

/** The checks under way for one user and source, and the queue of those not yet admitted. */
interface Gate {
  running: Set<Promise<unknown>>;
  lastInLine: Promise<unknown>;
  holders: number;
}

/** Stops passing one source's guesses at one user on to the directory. Parallel guesses get no more tries. */
export class PasswordThrottle {
  readonly #gates = new Map<string, Gate>();

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
  ) {}

  async guard(request: LoginRequest, { name }: Identity, check: () => Promise<Verdict>): Promise<Verdict> {
    const { directory, policy } = request.application;
    // The station keeps a stranger on the internet from throttling a user who comes through the same VPN.
    const source = JSON.stringify([request.source, request.station]);
    const guesser = { realm: directory.realm, name, source };
    const key = JSON.stringify([guesser.realm, nameKey(name), source]);
    const gate = this.#gates.get(key) ?? { running: new Set(), lastInLine: Promise.resolve(), holders: 0 };
    this.#gates.set(key, gate);
    gate.holders++;
    try {
      const admission = gate.lastInLine.then(async () => {
        const failures = await this.#awaitRoom(gate, guesser, policy.password_throttle.failures);
        if (failures === undefined) return undefined;
        const verdict = this.#checkAndCount(guesser, failures, policy.password_throttle.duration, check);
        const finished: Promise<unknown> = verdict.catch(() => {}).then(() => gate.running.delete(finished));
        gate.running.add(finished);
        return { verdict };
      });
      // An outage fails all who are in line at once, rather than each after a wait of their own.
      gate.lastInLine = admission;
      admission.catch(() => {
        if (gate.lastInLine === admission) gate.lastInLine = Promise.resolve();
      });
      const admitted = await admission;
      return admitted ? await admitted.verdict : { denied: 'password_throttled' };
    } finally {
      if (--gate.holders === 0) this.#gates.delete(key);
    }
  }

  /** Waits until this check could not pass the limit even if all those running failed. Gives nothing at the limit. */
  async #awaitRoom({ running }: Gate, guesser: Guesser, limit: number): Promise<number | undefined> {
    for (;;) {
      const others = [...running];
      const failures = await this.store.read.passwordFailures.count(guesser, this.clock());
      if (failures >= limit) return undefined;
      if (failures + others.length < limit) return failures;
      await Promise.race(others);
    }
  }

  async #checkAndCount(
    guesser: Guesser,
    failures: number,
    duration: number,
    check: () => Promise<Verdict>,
  ): Promise<Verdict> {
    const verdict = await check();
    const now = this.clock();
    if (isDenial(verdict) && verdict.denied === 'wrong_password') {
      await this.store.write((tables) => tables.passwordFailures.add(guesser, now, now + duration));
    } else if (!isDenial(verdict) && !isQuestion(verdict) && failures > 0) {
      await this.store.write((tables) => tables.passwordFailures.clear(guesser));
    }
    return verdict;
  }
}
