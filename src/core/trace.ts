import { randomBytes } from 'node:crypto';
import type { Log } from './log.js';
import { nameKey } from './names.js';

const MAX_HELD_LINES = 200;

export interface TraceChoice {
  applications?: string[];
  users?: string[];
}

/** Logs the steps of one login. Where only some users are traced, lines are held until the name is known. */
export class Trace {
  readonly #id = randomBytes(4).toString('hex');
  #held: object[] | undefined;

  private constructor(
    private readonly log: Log,
    private readonly application: string,
    private readonly users: string[] | undefined,
  ) {
    this.#held = users && [];
  }

  static of(choice: TraceChoice | undefined, application: string, log: Log): Trace | undefined {
    if (!choice || choice.applications?.includes(application) === false) return undefined;
    return new Trace(log, application, choice.users?.map(nameKey));
  }

  /** `details` must hold no secret. */
  note(step: string, details: object = {}): void {
    const line = { trace: this.#id, application: this.application, step, ...details };
    if (!this.#held) this.log.info(line, 'trace');
    else if (this.#held.length < MAX_HELD_LINES) this.#held.push(line);
  }

  /** Call this with each name that the user is found to go by. */
  identify(name: string): void {
    if (!this.users?.includes(nameKey(name))) return;
    for (const line of this.#held ?? []) this.log.info(line, 'trace');
    this.#held = undefined;
  }
}
