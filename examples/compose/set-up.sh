#!/bin/sh
# Makes the secrets that compose.yaml names, and nginx's configuration. It overwrites nothing.
# Run it as root: Compose mounts a secret with the owner and the mode that it has here.
set -eu
cd "$(dirname "$0")"

[ -e site.conf ] || sed \
  -e 's|127.0.0.1:8400|tapgate:8400|' \
  -e 's|127.0.0.1:3000|app:3000|' \
  -e 's|/etc/ssl/example.edu|/run/secrets|' ../nginx.conf > site.conf

umask 077
mkdir -p secrets
cd secrets
random() { head -c 32 /dev/urandom | base64 | tr '+/' '-_' | tr -d =; }
[ -e tapgate.key ] || echo "tapgate-key-v1:$(random)" > tapgate.key
[ -e db-password ] || random > db-password
[ -e pgpass ] || echo "db:5432:tapgate:tapgate:$(cat db-password)" > pgpass
# The user that Tapgate's image runs as.
chown 1000:1000 tapgate.key pgpass

echo 'Next: put fullchain.pem and privkey.pem in secrets/, and your names in site.conf and tapgate.yaml.'
