const pending = [];

/** Registers something to undo when the test file or the benchmark ends. */
export function onCleanUp(undo) {
  pending.push(undo);
}

/** Undoes the newest first, so that a server stops before its folder goes. One failure does not stop the rest. */
export async function cleanUp() {
  const errors = [];
  while (pending.length > 0) {
    try {
      await pending.pop()();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw new AggregateError(errors, 'Cleaning up failed');
}
