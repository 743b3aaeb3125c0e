/** Counts what each source holds of a limited resource. No one source can take the last quarter from the others. */
export class FairShare {
  readonly #held = new Map<string, number>();
  #total = 0;

  get total(): number {
    return this.#total;
  }

  /** Gives nothing if there is no share to be had; else the function that hands it back, and says if it was still held. */
  take(source: string, limit: number): (() => boolean) | undefined {
    const free = limit - this.#total;
    const held = this.#held.get(source) ?? 0;
    if (free <= limit / 4 && held >= free) return undefined;
    this.#count(source, 1);
    let isHeld = true;
    return () => {
      if (!isHeld) return false;
      isHeld = false;
      this.#count(source, -1);
      return true;
    };
  }

  #count(source: string, change: number): void {
    const held = (this.#held.get(source) ?? 0) + change;
    if (held === 0) this.#held.delete(source);
    else this.#held.set(source, held);
    this.#total += change;
  }
}
