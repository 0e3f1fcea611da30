/** A certificate, bundle or CRL that cannot be used. The message is fit to show as it is. */
export class CertificateError extends Error {
  override name = 'CertificateError';
}
