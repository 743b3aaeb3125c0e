export interface ProbeResult {
  result: 'accepted' | 'denied' | 'unavailable';
  /** What came over the wire, in the protocol's own words. */
  reply: string;
  attributes?: string[];
}

export interface Target {
  host: string;
  port: number;
  timeout: number;
}
