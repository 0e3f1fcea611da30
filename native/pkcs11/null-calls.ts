import type Pkcs11js from 'pkcs11js';

/** The calls whose meaning depends on a null pointer, which pkcs11js has no way to pass. */
export interface NullCalls {
  /**
   * Promises the module a single thread, so that it takes no locks. With its locks, OpenSC 0.23
   * deadlocks when a card is pulled during a call.
   */
  initialize(): void;
  /** A null PIN is what starts a PIN pad; OpenSC takes an empty string for a PIN. */
  loginAtPinPad(session: Pkcs11js.Handle, userType: number): void;
}

/**
 * Reaches the library that pkcs11js has loaded. Undefined without koffi, or if the module exports
 * only its function list. Failures are thrown as pkcs11js throws them, by the status's name.
 */
export async function bindNullCalls(
  path: string,
  ck: typeof Pkcs11js,
): Promise<NullCalls | undefined> {
  function check(status: number): void {
    if (status === ck.CKR_OK) return;
    const named = Object.entries(ck).find(([name, code]) => /^CKR_/.test(name) && code === status);
    throw new Error(named?.[0] ?? 'CKR_VENDOR_DEFINED');
  }

  try {
    const { default: koffi } = await import('koffi');
    const library = koffi.load(path);
    const initialize = library.func('C_Initialize', 'ulong', ['void *']);
    const login = library.func('C_Login', 'ulong', ['ulong', 'ulong', 'void *', 'ulong']);
    return {
      initialize: () => check(initialize(null)),
      loginAtPinPad(session, userType) {
        const handle = session.length === 8 ? session.readBigUInt64LE() : session.readUInt32LE();
        check(login(handle, userType, null, 0));
      },
    };
  } catch {
    return undefined;
  }
}
