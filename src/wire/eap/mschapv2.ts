import { Malformed } from '../../core/errors.js';

/** draft-kamath-pppext-eap-mschapv2, section 2 */
export const MsChapOp = { Response: 2, Success: 3, Failure: 4 } as const;

const VALUE_SIZE_AT = 4;
const RESPONSE_BYTES = 49;

/** The name that a response was computed for. */
export function nameInResponse(data: Buffer): Buffer {
  const nameAt = VALUE_SIZE_AT + 1 + RESPONSE_BYTES;
  if (data[0] !== MsChapOp.Response || data[VALUE_SIZE_AT] !== RESPONSE_BYTES || data.length < nameAt)
    throw new Malformed('an EAP-MSCHAPv2 response was expected');
  return data.subarray(nameAt);
}
