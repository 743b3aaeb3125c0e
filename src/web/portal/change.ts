/** Calls the portal's API, then shows the account as it now is. */
export type Change = <Result>(method: string, route: string, content?: object) => Promise<Result>;
