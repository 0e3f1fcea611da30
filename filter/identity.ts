export interface CosignIdentity {
  readonly kind: 'cosign';
  readonly user: string;
  /** In the server's order, and with their suffixes. */
  readonly factors: readonly string[];
  /** The first factor. */
  readonly realm: string;
  /** Where the user logged in from. */
  readonly address: string;
  /** What a program behind Apache would find in its environment. */
  readonly variables: {
    readonly REMOTE_USER: string;
    readonly REMOTE_REALM: string;
    readonly COSIGN_REALM: string;
    readonly COSIGN_SERVICE: string;
    readonly COSIGN_FACTOR: string;
  };
}

export interface HubIdentity {
  readonly kind: 'hub';
  readonly user: string;
  readonly level: number;
  /** When the cookie was made, in seconds since 1970. */
  readonly issuedAt: number;
  /** Where the cookie was sent to. */
  readonly address: string;
}

export type Identity = CosignIdentity | HubIdentity;
