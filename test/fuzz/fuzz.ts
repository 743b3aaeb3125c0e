// A seeded mutation fuzzer. For a long run: FUZZ_RUNS=1000000 FUZZ_SEED=7 npx vitest run test/fuzz
import { Malformed } from '../../src/core/errors.js';

const RUNS = Number(process.env.FUZZ_RUNS ?? 20_000);
const SEED = Number(process.env.FUZZ_SEED ?? 1);
/** Limits of lengths and signs, and the bytes that mean something in a DN. */
const EDGES = [0, 1, 2, 3, 16, 18, 0x7f, 0x80, 0x81, 0x82, 0x84, 0x85, 0xfe, 0xff, ...Buffer.from('\\,+= #')];

export const FUZZ_TIMEOUT = { timeout: 60_000 + RUNS };

/** Gives whole numbers below a limit, from a linear congruential generator's high bits. */
function seeded(seed) {
  let state = seed >>> 0;
  const below = (limit) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
  return { below, pick: (items) => items[below(items.length)] };
}

/** One to three edits to a copy of `original`. Pieces of `donors` may be spliced in. */
export function mutate(original, donors, { below, pick }) {
  let bytes = Buffer.from(original);
  for (let edits = 1 + below(3); edits > 0; edits--) {
    const at = below(bytes.length);
    const replace = (count, ...parts) => Buffer.concat([bytes.subarray(0, at), ...parts, bytes.subarray(at + count)]);
    const pieceOf = (donor, from = below(donor.length)) => donor.subarray(from, from + 1 + below(40));
    bytes = pick([
      () => replace(1, Buffer.of(bytes[at] ^ (1 << below(8)))),
      () => replace(1, Buffer.of(bytes[at] + below(9) - 4)),
      () => replace(1, Buffer.of(pick(EDGES))),
      () => replace(1, Buffer.of(below(256))),
      () => replace(0, Buffer.of(pick(EDGES))),
      () => replace(1 + below(8)),
      () => replace(bytes.length),
      () => replace(below(8), pieceOf(pick(donors))),
      () => replace(0, ...Array(1 + below(pick([2, 200]))).fill(pieceOf(bytes, at))),
    ])();
  }
  return bytes;
}

/**
 * Gives `check` one input from `make` in each run. It may throw Malformed and nothing else. Resolves to the
 * outcomes that it named, which show how deep the inputs went.
 */
export async function fuzz(make, check) {
  const random = seeded(SEED);
  const outcomes = new Set();
  for (let run = 0; run < RUNS; run++) {
    const input = make(random);
    try {
      outcomes.add(await check(input, random));
    } catch (error) {
      if (!(error instanceof Malformed)) {
        throw new Error(`Run ${run} of FUZZ_SEED=${SEED} failed on ${input.toString('hex')}`, { cause: error });
      }
      outcomes.add('malformed');
    }
    // Lets the test runner's own timers and messages through.
    if (run % 10_000 === 0) await new Promise(setImmediate);
  }
  return [...outcomes];
}
