/**
 * Client authentication and smart card logon. The agent offers a certificate by the same extended
 * key usages as the server accepts it.
 */
export const LOGIN_PURPOSES: readonly string[] = ['1.3.6.1.5.5.7.3.2', '1.3.6.1.4.1.311.20.2.2'];
