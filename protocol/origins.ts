export function isLocalhost(hostname: string): boolean {
  return hostname === 'localhost' || hostname.endsWith('.localhost');
}

/** Whether secrets may travel to this address: over HTTPS, or without leaving the machine. */
export function isSecureUrl(url: URL): boolean {
  return url.protocol === 'https:' || (url.protocol === 'http:' && isLocalhost(url.hostname));
}

export function parseUrl(text: string, base?: string): URL | undefined {
  try {
    return new URL(text, base);
  } catch {
    return undefined;
  }
}

/** The canonical form of `text`, if it is a secure origin and nothing more. */
export function secureOrigin(text: string): string | undefined {
  const url = parseUrl(text);
  return url && isSecureUrl(url) && url.href === `${url.origin}/` ? url.origin : undefined;
}
