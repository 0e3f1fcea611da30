// Preloaded in front of libpcsclite, for what a private pcscd cannot be made to do: refuse a client
// as polkit does, and lose its readers. A fault is on while a file of its name exists in FOLDER.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <string.h>
#include <unistd.h>
#include <winscard.h>

#define ON(fault) (access(FOLDER "/" fault, F_OK) == 0)
#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static __thread int was_unplugged;

LONG SCardEstablishContext(DWORD scope, LPCVOID first, LPCVOID second, LPSCARDCONTEXT context) {
  if (ON("denied")) return SCARD_W_SECURITY_VIOLATION;
  return REAL(SCardEstablishContext)(scope, first, second, context);
}

LONG SCardListReaders(SCARDCONTEXT context, LPCSTR groups, LPSTR names, LPDWORD length) {
  was_unplugged = ON("unplugged");
  if (was_unplugged) return SCARD_E_NO_READERS_AVAILABLE;
  return REAL(SCardListReaders)(context, groups, names, length);
}

LONG SCardGetStatusChange(SCARDCONTEXT context, DWORD timeout, SCARD_READERSTATE *states,
                          DWORD count) {
  if (timeout != INFINITE) return REAL(SCardGetStatusChange)(context, timeout, states, count);
  int watches_list = strstr(states->szReader, "PnP") != NULL;
  for (;;) {
    if (watches_list && ON("unplugged") != was_unplugged) return SCARD_S_SUCCESS;
    if (!watches_list && ON("unplugged")) return SCARD_E_UNKNOWN_READER;
    LONG status = REAL(SCardGetStatusChange)(context, 100, states, count);
    if (status != SCARD_E_TIMEOUT) return status;
  }
}
