/** Browsers tie a passkey to a domain, so a site that is reached by an IP address has none. */
export function passkeyDomain({
  passkey_domain,
  public_url,
}: {
  passkey_domain?: string;
  public_url?: string;
}): string | undefined {
  const host = passkey_domain ?? (public_url && new URL(public_url).hostname);
  return host && !/^[\d.]+$|^\[/.test(host) ? host : undefined;
}
