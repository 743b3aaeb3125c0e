import { Malformed } from '../../core/errors.js';

/** draft-kamath-pppext-eap-mschapv2, section 2 */
export const MsChapOp = { Response: 2, Success: 3 } as const;

const LENGTH_AT = 2;
const VALUE_SIZE_AT = 4;
const RESPONSE_BYTES = 49;

/** The name that a response was computed for. */
export function nameInResponse(data: Buffer): Buffer {
  const nameAt = VALUE_SIZE_AT + 1 + RESPONSE_BYTES;
  if (data[0] !== MsChapOp.Response || data[VALUE_SIZE_AT] !== RESPONSE_BYTES || data.length < nameAt)
    throw new Malformed('an EAP-MSCHAPv2 response was expected');
  // FreeRADIUS ends the name where MS-Length says, so a short one would show it another name than we see.
  if (data.readUInt16BE(LENGTH_AT) !== data.length) throw new Malformed('the MS-Length is not that of the response');
  return data.subarray(nameAt);
}
