# Tapgate on PostgreSQL, and one site, behind nginx. docs/operations.md has the steps.
# No Docker engine has run this file.
name: tapgate

services:
  nginx:
    image: nginx:stable
    restart: unless-stopped
    ports: ["443:443"]
    volumes: [./site.conf:/etc/nginx/conf.d/default.conf:ro]
    secrets: [fullchain.pem, privkey.pem]
    networks:
      # Fixed, since it is the one address in trustedProxies.
      front: { ipv4_address: 172.30.84.2 }
      sites:
    # nginx looks names up only as it starts.
    depends_on:
      tapgate: { condition: service_healthy, restart: true }
      app: { condition: service_started, restart: true }

  tapgate:
    build: ../..
    image: tapgate
    pull_policy: build
    restart: unless-stopped
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # More than shutdown.grace and 5 s together.
    stop_grace_period: 20s
    environment:
      PGPASSFILE: /run/secrets/pgpass
    volumes: [./tapgate.yaml:/etc/tapgate/tapgate.yaml:ro]
    secrets: [tapgate.key, pgpass]
    networks: [front, back]
    depends_on:
      db: { condition: service_healthy }

  db:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: tapgate
      POSTGRES_PASSWORD_FILE: /run/secrets/db-password
    volumes: [database:/var/lib/postgresql/data]
    secrets: [db-password]
    networks: [back]
    healthcheck:
      # Over TCP: while the image makes its database, a server answers on the socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tapgate]
      interval: 5s
      start_period: 60s

  # Put your application here. It publishes no port, so nginx is the only way in.
  app:
    image: node:24-trixie-slim
    restart: unless-stopped
    init: true
    user: node
    command:
      - node
      - -e
      - |
        require('node:http').createServer(({ headers }, response) => {
          response.setHeader('content-type', 'text/plain');
          response.end('Hello, ' + headers['remote-user'] + '\n');
        }).listen(3000);
    networks: [sites]

networks:
  front:
    ipam:
      config: [{ subnet: 172.30.84.0/24, ip_range: 172.30.84.128/25 }]
  back: { internal: true }
  sites:

volumes:
  database:

secrets:
  tapgate.key: { file: secrets/tapgate.key }
  pgpass: { file: secrets/pgpass }
  db-password: { file: secrets/db-password }
  fullchain.pem: { file: secrets/fullchain.pem }
  privkey.pem: { file: secrets/privkey.pem }
