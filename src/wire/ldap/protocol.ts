/** Tags of the operations in RFC 4511 section 4. */
export const Op = {
  BindRequest: 0x60,
  BindResponse: 0x61,
  UnbindRequest: 0x42,
  SearchRequest: 0x63,
  SearchEntry: 0x64,
  SearchDone: 0x65,
  SearchReference: 0x73,
  ModifyRequest: 0x66,
  ModifyResponse: 0x67,
  AddRequest: 0x68,
  AddResponse: 0x69,
  DeleteRequest: 0x4a,
  DeleteResponse: 0x6b,
  RenameRequest: 0x6c,
  RenameResponse: 0x6d,
  CompareRequest: 0x6e,
  CompareResponse: 0x6f,
  AbandonRequest: 0x50,
  ExtendedRequest: 0x77,
  ExtendedResponse: 0x78,
  IntermediateResponse: 0x79,
} as const;

/** The response that ends each request. Unbind and Abandon get none. */
export const FINAL_RESPONSE: ReadonlyMap<number, number> = new Map([
  [Op.BindRequest, Op.BindResponse],
  [Op.SearchRequest, Op.SearchDone],
  [Op.ModifyRequest, Op.ModifyResponse],
  [Op.AddRequest, Op.AddResponse],
  [Op.DeleteRequest, Op.DeleteResponse],
  [Op.RenameRequest, Op.RenameResponse],
  [Op.CompareRequest, Op.CompareResponse],
  [Op.ExtendedRequest, Op.ExtendedResponse],
]);

export function isFinalResponse(op: number): boolean {
  return op !== Op.SearchEntry && op !== Op.SearchReference && op !== Op.IntermediateResponse;
}

export const ResultCode = {
  Success: 0,
  OperationsError: 1,
  ProtocolError: 2,
  SizeLimitExceeded: 4,
  AuthMethodNotSupported: 7,
  StrongerAuthRequired: 8,
  Referral: 10,
  UnavailableCriticalExtension: 12,
  ConfidentialityRequired: 13,
  ConstraintViolation: 19,
  InvalidAttributeSyntax: 21,
  NoSuchObject: 32,
  InvalidDnSyntax: 34,
  InappropriateAuthentication: 48,
  InvalidCredentials: 49,
  InsufficientAccessRights: 50,
  Busy: 51,
  Unavailable: 52,
  UnwillingToPerform: 53,
} as const;

export const Scope = { Base: 0, Subtree: 2 } as const;

export const Oid = {
  StartTls: '1.3.6.1.4.1.1466.20037',
  NoticeOfDisconnection: '1.3.6.1.4.1.1466.20036',
  WhoAmI: '1.3.6.1.4.1.4203.1.11.3',
  PasswordModify: '1.3.6.1.4.1.4203.1.11.1',
  ActiveDirectoryCapability: '1.2.840.113556.1.4.800',
  Cancel: '1.3.6.1.1.8',
  AssertionControl: '1.3.6.1.1.12',
  MatchedValuesControl: '1.2.826.0.1.3344810.2.3',
  PasswordPolicyControl: '1.3.6.1.4.1.42.2.27.8.5.1',
} as const;
