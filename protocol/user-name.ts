/** One rule for accounts and for ACL files, which the server and the filter both read. */
export const USER_NAME = /^[A-Za-z0-9][\w.@+-]{0,127}$/;
