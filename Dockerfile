# Tapgate's server: no agent, no card libraries. docs/operations.md says how to run it.
# No Docker engine has built this file. Its commands have been run one by one on Debian.
ARG NODE_IMAGE=node:24-trixie-slim

FROM ${NODE_IMAGE} AS build
WORKDIR /src
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN npm run build

FROM ${NODE_IMAGE} AS dependencies
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates g++ libkrb5-dev make python3
WORKDIR /opt/tapgate
COPY package.json package-lock.json ./
# Not --omit=optional: SQLite and the password hash's binary are optional dependencies too.
RUN npm ci --omit=dev --ignore-scripts \
 && npm_config_build_from_source=true npm rebuild kerberos \
 && cd node_modules && rm -rf @github/keytar @koromix better-sqlite3 koffi pcsclite pkcs11js

FROM ${NODE_IMAGE}
RUN apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends krb5-user \
 && rm -rf /var/lib/apt/lists/* \
 && install -d -o node -g node -m 700 /var/lib/tapgate \
 && ln -s /opt/tapgate/bin/tapgate.js /usr/local/bin/tapgate
WORKDIR /opt/tapgate
COPY --from=dependencies /opt/tapgate ./
COPY --from=build /src/dist dist
COPY bin bin
COPY docs docs
COPY LICENSE README.md ./

# The base image's "node", by number so that an orchestrator can tell that it is not root.
USER 1000:1000
WORKDIR /var/lib/tapgate
ENV NODE_ENV=production TAPGATE_CONFIG=/etc/tapgate/tapgate.yaml
EXPOSE 8400
# For plain HTTP on the default port, as behind a proxy. With "tls" or another port, replace it.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:8400/healthz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
ENTRYPOINT ["tapgate"]
CMD ["serve"]
