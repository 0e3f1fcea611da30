// SoftHSM with the habits of real cards and vendor modules. A fault is on while a file of its name
// exists in FOLDER, and the calls that matter are appended to FOLDER/calls.
#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "pkcs11.h"

#define ON(fault) (access(FOLDER "/" fault, F_OK) == 0)

static CK_FUNCTION_LIST real, faulty;

static void record(const char *call) {
  FILE *calls = fopen(FOLDER "/calls", "a");
  fprintf(calls, "%s\n", call);
  fclose(calls);
}

static void hang(void) {
  for (;;) pause();
}

CK_RV C_Initialize(CK_VOID_PTR arguments) {
  if (ON("crash-at-start")) raise(SIGKILL);
  unlink(FOLDER "/stale-until-restarted");
  return real.C_Initialize(arguments);
}

CK_RV C_Finalize(CK_VOID_PTR reserved) {
  if (ON("hang-in-finalize")) hang();
  return real.C_Finalize(reserved);
}

CK_RV C_GetTokenInfo(CK_SLOT_ID slot, CK_TOKEN_INFO_PTR info) {
  if (ON("stale-until-restarted")) return CKR_DEVICE_ERROR;
  CK_RV status = real.C_GetTokenInfo(slot, info);
  if (ON("pin-pad")) info->flags |= CKF_PROTECTED_AUTHENTICATION_PATH;
  if (ON("no-login")) info->flags &= ~CKF_LOGIN_REQUIRED;
  if (ON("other-names")) info->label[0] = info->serialNumber[0] = '#';
  return status;
}

static int is_hidden(CK_MECHANISM_TYPE type) {
  if (ON("no-pss") && (type == CKM_RSA_PKCS_PSS || type == CKM_SHA256_RSA_PKCS_PSS)) return 1;
  if (ON("no-raw") && (type == CKM_RSA_PKCS_PSS || type == CKM_RSA_PKCS)) return 1;
  return ON("no-hashing") && (type == CKM_SHA256_RSA_PKCS_PSS || type == CKM_SHA256_RSA_PKCS);
}

CK_RV C_GetMechanismList(CK_SLOT_ID slot, CK_MECHANISM_TYPE_PTR list, CK_ULONG_PTR count) {
  CK_RV status = real.C_GetMechanismList(slot, list, count);
  for (CK_ULONG i = 0; list && i < *count; i++) {
    if (is_hidden(list[i])) list[i] = CKM_VENDOR_DEFINED;
  }
  return status;
}

CK_RV C_Login(CK_SESSION_HANDLE session, CK_USER_TYPE user, CK_UTF8CHAR_PTR pin, CK_ULONG length) {
  record("login");
  if (ON("crash-in-login")) raise(SIGKILL);
  while (ON("wait-in-login")) usleep(10000);
  if (!ON("pin-pad")) return real.C_Login(session, user, pin, length);
  // As strict as OpenSC: only a null pointer starts the pad.
  if (pin) return CKR_PIN_LEN_RANGE;
  if (ON("cancel-at-pad")) return CKR_FUNCTION_CANCELED;
  return real.C_Login(session, user, (CK_UTF8CHAR_PTR)PIN, strlen(PIN));
}

CK_RV C_SignInit(CK_SESSION_HANDLE session, CK_MECHANISM_PTR mechanism, CK_OBJECT_HANDLE key) {
  if (is_hidden(mechanism->mechanism)) return CKR_GENERAL_ERROR;
  if (ON("key-refuses-pss") && mechanism->pParameter) return CKR_MECHANISM_INVALID;
  return real.C_SignInit(session, mechanism, key);
}

CK_RV C_Sign(CK_SESSION_HANDLE session, CK_BYTE_PTR data, CK_ULONG length, CK_BYTE_PTR signature,
             CK_ULONG_PTR signature_length) {
  record("sign");
  if (ON("fail-in-sign")) return CKR_GENERAL_ERROR;
  return real.C_Sign(session, data, length, signature, signature_length);
}

CK_RV C_Logout(CK_SESSION_HANDLE session) {
  record("logout");
  return real.C_Logout(session);
}

CK_RV C_CloseSession(CK_SESSION_HANDLE session) {
  record("close");
  return real.C_CloseSession(session);
}

CK_RV C_GetFunctionList(CK_FUNCTION_LIST_PTR_PTR list) {
  CK_FUNCTION_LIST_PTR functions;
  ((CK_C_GetFunctionList)dlsym(dlopen(SOFTHSM, RTLD_NOW), "C_GetFunctionList"))(&functions);
  faulty = real = *functions;
  faulty.C_Initialize = C_Initialize;
  faulty.C_Finalize = C_Finalize;
  faulty.C_GetTokenInfo = C_GetTokenInfo;
  faulty.C_GetMechanismList = C_GetMechanismList;
  faulty.C_Login = C_Login;
  faulty.C_SignInit = C_SignInit;
  faulty.C_Sign = C_Sign;
  faulty.C_Logout = C_Logout;
  faulty.C_CloseSession = C_CloseSession;
  *list = &faulty;
  return CKR_OK;
}
