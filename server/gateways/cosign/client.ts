import type { CosignService, CosignSettings } from '../../config/cosign.ts';
import { fillIn, findService } from './services.ts';

const MAX_REMEMBERED = 64;

type Roles = Pick<CosignSettings, 'cgi' | 'services'>;

/** Whoever is on a connection, by the CN of their certificate. */
export class Client {
  readonly name: string;
  readonly version: number;
  readonly isCgi: boolean;
  readonly #roles: Roles;
  readonly #own = new Map<string, CosignService>();

  constructor(roles: Roles, name: string, version: number) {
    this.#roles = roles;
    this.name = name;
    this.version = version;
    this.isCgi = roles.cgi.some((pattern) => pattern.test(name));
  }

  /** The same client, with the roles that a reload has given it. */
  under(roles: Roles): Client {
    return roles === this.#roles ? this : new Client(roles, this.name, this.version);
  }

  get isKnown(): boolean {
    const { name } = this;
    return (
      name !== '' && (this.isCgi || this.#roles.services.some(({ client }) => client.test(name)))
    );
  }

  /** The service with this cookie name, if this client is its filter. */
  own(cookieName: string): CosignService | undefined {
    const remembered = this.#own.get(cookieName);
    if (remembered) return remembered;

    const service = findService(this.#roles, cookieName)?.service;
    const groups = service?.client.exec(this.name);
    if (!service || !groups) return undefined;
    if (service.clientCookie && fillIn(service.clientCookie, groups) !== cookieName)
      return undefined;
    if (this.#own.size < MAX_REMEMBERED) this.#own.set(cookieName, service);
    return service;
  }

  /** A front end may log anyone in, so it learns nothing from checking any service's cookie. */
  checkable(cookieName: string): CosignService | undefined {
    return this.isCgi ? findService(this.#roles, cookieName)?.service : this.own(cookieName);
  }
}
