export const PASSED = 'second_factor_passed';
export const PROMPTED = 'code_requested';

/** The options of a login to `application` from the end user's address `station`. */
export const at = (application, station, more) => ({
  application,
  attributes: station ? [['Calling-Station-Id', station]] : [],
  ...more,
});

/** An application with these rules. */
export const ruled = (...rules) => ({ policy: { rules } });

/** Sends each field as the answer to the prompt before it. Gives every reply. */
export async function converse(gate, name, fields, options) {
  const replies = [];
  for (const field of fields) replies.push(await gate.login(name, field, { ...options, state: replies.at(-1)?.state }));
  return replies;
}

export const reasonsOf = (replies) => replies.map(({ reason }) => reason);
