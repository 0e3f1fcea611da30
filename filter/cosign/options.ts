import { FACTOR_PATTERN } from '../../protocol/factors.ts';
import { type Checks, listOf, oneOf, optional, section, text } from '../checks.ts';
import type { TlsOptions } from '../network/tls.ts';
import { ACCESS_CHECK, type AccessOption } from '../path-rules.ts';
import { SITE_CHECKS, type SiteOptions } from '../site-options.ts';

export interface CosignPathOptions extends AccessOption {
  /** Any one of these lists will do. The login page is asked for the first. */
  requireFactors?: readonly (readonly string[])[];
  /** With `-junk`, the factor `OTP-junk` counts as `OTP`. */
  ignoreFactorSuffix?: string;
}

export interface CosignOptions extends SiteOptions<CosignPathOptions>, CosignPathOptions {
  /** The cookie's name, with or without `cosign-`. */
  service: string;
  tls: TlsOptions & Required<Pick<TlsOptions, 'cert' | 'key'>>;
  /** The flow before version 3, in which the site makes the cookie. It allows session fixation. */
  ownCookies?: boolean;
  validationPath?: string;
  /** In `COSIGN_FACTOR`. The specification has commas, and Apache's filter has spaces. */
  factorSeparator?: ',' | ' ';
}

const FACTOR = text((factor) => FACTOR_PATTERN.test(factor), 'a factor');

export const PATH_CHECKS: Checks<CosignPathOptions> = {
  access: ACCESS_CHECK,
  requireFactors: optional(
    listOf(
      listOf(FACTOR, 'factors', 1),
      "lists of factors, such as [['EXAMPLE.EDU', 'OTP'], ['LEVEL2']]",
    ),
  ),
  ignoreFactorSuffix: optional(
    text((suffix) => /^[\w.-]*$/.test(suffix), 'the end of a factor, such as -junk'),
  ),
};

export const CHECKS: Checks<CosignOptions> = {
  ...SITE_CHECKS,
  ...PATH_CHECKS,
  service: text((name) => /^[A-Za-z0-9][\w.-]{0,127}$/.test(name), 'a name such as cosign-wiki'),
  tls: section,
  ownCookies: optional(oneOf(true, false)),
  validationPath: optional(
    text((path) => /^(\/[\w~-][\w.~-]*)+\/?$/.test(path), 'a path such as /cosign/valid'),
  ),
  factorSeparator: optional(oneOf(',', ' ')),
};
