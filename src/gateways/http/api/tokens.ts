import { z } from 'zod';
import { addCertificate } from '../../../admin/certificates.js';
import { exportTokens } from '../../../admin/export-tokens.js';
import { importTokens } from '../../../admin/import-tokens.js';
import { pageOfTokens } from '../../../admin/pages.js';
import {
  assignNextToken,
  assignToken,
  resumeToken,
  resyncToken,
  setTokenExpiry,
  shareToken,
  suspendToken,
  unassignToken,
} from '../../../admin/token-stock.js';
import { addToken, removeToken, showToken } from '../../../admin/tokens.js';
import { ALGORITHMS, TOKEN_STATES, TOKEN_TYPES } from '../../../core/otp.js';
import { SEED_ENCODINGS } from '../../../wire/files/seeds.js';
import { TOKEN_FORMATS } from '../../../wire/files/tokens/read-token-file.js';
import { textOf, upload } from './files.js';
import { line, name, operation, paging, secretText, timeOr, yesOrNo } from './operation.js';

const asText = z.int().min(0).transform(String).optional();
const lock = { key: secretText.optional().describe('In hexadecimal.'), passphrase: secretText.optional() };
const holder = z.strictObject({ username: name });

const newToken = z.strictObject({
  type: z.enum(TOKEN_TYPES).optional(),
  secret: secretText.optional().describe('By default a new random one.'),
  seed_encoding: z.enum(SEED_ENCODINGS).optional(),
  algorithm: z.enum(ALGORITHMS).optional(),
  digits: asText,
  period: asText,
  counter: asText,
  serial: name.optional(),
  suite: name.optional(),
  pin: secretText.optional(),
  public_id: name.optional(),
  private_id: secretText.optional(),
});

export const tokenOperations = [
  operation(
    'GET',
    '/tokens',
    {
      summary: 'List tokens',
      scope: 'read',
      query: {
        ...paging,
        state: z.enum(TOKEN_STATES).optional(),
        hardware: yesOrNo.optional(),
        search: line.optional().describe('Part of the serial.'),
      },
    },
    ({ admin, query }) => pageOfTokens(admin, query, query),
  ),
  operation(
    'POST',
    '/users/{user}/tokens',
    { summary: 'Give a user a new token. The answer has its secret, this once', scope: 'write', body: newToken },
    ({ admin, params, body }) =>
      addToken(admin, params.user, {
        ...body,
        seedEncoding: body.seed_encoding,
        publicId: body.public_id,
        privateId: body.private_id,
      }),
  ),
  operation(
    'POST',
    '/users/{user}/certificates',
    {
      summary: 'Register an X.509 certificate as a second factor',
      scope: 'write',
      body: z.strictObject({ certificate: z.string().max(16_384).describe('In PEM.') }),
    },
    ({ admin, params, body }) => addCertificate(admin, params.user, body.certificate),
  ),
  operation(
    'POST',
    '/users/{user}/next-token',
    {
      summary: 'Assign the next free token from the stock',
      scope: 'helpdesk',
      body: z.strictObject({ type: z.enum(TOKEN_TYPES).optional() }),
    },
    ({ admin, params, body }) => assignNextToken(admin, params.user, body.type),
  ),
  operation(
    'POST',
    '/token-imports',
    {
      summary: 'Import a file of tokens, all or none',
      scope: 'write',
      reach: 'realm',
      isLarge: true,
      body: z.strictObject({
        ...upload,
        ...lock,
        format: z.enum(TOKEN_FORMATS).optional(),
        seed_encoding: z.enum(SEED_ENCODINGS).optional(),
        user: name.optional(),
      }),
    },
    ({ admin, body }) =>
      importTokens(admin, textOf(body), { ...body, dryRun: body.dry_run, seedEncoding: body.seed_encoding }),
  ),
  operation(
    'POST',
    '/token-exports',
    {
      summary: 'Export seeds as encrypted PSKC',
      scope: 'grant',
      reach: 'site',
      body: z.strictObject({ ...lock, serials: z.array(name).optional() }),
    },
    ({ admin, body }) => exportTokens(admin, body),
  ),
  operation('GET', '/tokens/{serial}', { summary: 'One token', scope: 'read' }, ({ admin, params }) =>
    showToken(admin, params.serial),
  ),
  operation(
    'DELETE',
    '/tokens/{serial}',
    { summary: 'Destroy a token or unpair a device. A hardware token needs `write`', scope: 'helpdesk' },
    ({ admin, params }) => removeToken(admin, params.serial),
  ),
  operation(
    'POST',
    '/tokens/{serial}/assign',
    { summary: 'Assign a token from the stock', scope: 'helpdesk', body: holder },
    ({ admin, params, body }) => assignToken(admin, params.serial, body.username),
  ),
  operation(
    'POST',
    '/tokens/{serial}/share',
    { summary: "Share a token with its user's second account", scope: 'write', body: holder },
    ({ admin, params, body }) => shareToken(admin, params.serial, body.username),
  ),
  operation(
    'POST',
    '/tokens/{serial}/unassign',
    { summary: 'Take a token back', scope: 'helpdesk', body: holder.partial() },
    ({ admin, params, body }) => unassignToken(admin, params.serial, body.username),
  ),
  operation(
    'POST',
    '/tokens/{serial}/suspend',
    { summary: 'Suspend a token', scope: 'helpdesk' },
    ({ admin, params }) => suspendToken(admin, params.serial),
  ),
  operation('POST', '/tokens/{serial}/resume', { summary: 'Resume a token', scope: 'helpdesk' }, ({ admin, params }) =>
    resumeToken(admin, params.serial),
  ),
  operation(
    'PUT',
    '/tokens/{serial}/expiry',
    { summary: "Set a token's expiry", scope: 'write', body: z.strictObject({ expires: timeOr('never') }) },
    ({ admin, params, body }) => setTokenExpiry(admin, params.serial, body.expires),
  ),
  operation(
    'POST',
    '/tokens/{serial}/resync',
    {
      summary: 'Resynchronise by two codes in a row',
      scope: 'helpdesk',
      body: z.strictObject({ first: name, second: name }),
    },
    ({ admin, params, body }) => resyncToken(admin, params.serial, body.first, body.second),
  ),
];
