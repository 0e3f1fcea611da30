export interface HttpProxy {
  kind: 'proxy';
  /** An http or https origin. It holds no credentials, so it may be shown. */
  url: URL;
  authorization?: string;
}

/** One way to a server. */
export type Route =
  HttpProxy | { kind: 'direct' } | { kind: 'unsupported'; scheme: string; url?: URL };

/** The routes to try, in order. */
export type Router = (url: URL) => Route[] | Promise<Route[]>;

export const DIRECT: Route = { kind: 'direct' };
