export { cosignFilter } from './cosign/filter.ts';
export type { CosignOptions, CosignPathOptions } from './cosign/options.ts';
export { hubFilter } from './hub/filter.ts';
export type { HubOptions, HubPathOptions } from './hub/options.ts';
export type { CosignIdentity, HubIdentity, Identity } from './identity.ts';
export type { Filter } from './middleware.ts';
