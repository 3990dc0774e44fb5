# UNTESTED: `docker compose config` accepts this file, but it has never been run under Docker. See docs/scaling.md.
#
# From a checkout in which `npm ci` has been run on Linux:
#
#   export POSTGRES_PASSWORD=$(openssl rand -hex 16) MILLRACE_TOKEN=$(openssl rand -hex 16)
#   docker compose -f examples/scaling/compose.yaml up
#   curl localhost:8080/graphs/loud/runs -H "Authorization: Bearer $MILLRACE_TOKEN" --json '{"input": {"text": "a b"}}'

x-millrace: &millrace
  image: node:22-bookworm-slim
  init: true
  restart: unless-stopped
  # Longer than the drain.
  stop_grace_period: 45s
  working_dir: /app
  volumes: ["../..:/app:ro"]
  environment:
    PGPASSWORD: ${POSTGRES_PASSWORD:?}
    MILLRACE_TOKEN: ${MILLRACE_TOKEN:?}
  depends_on:
    redis: { condition: service_healthy }
    postgres: { condition: service_healthy }

services:
  redis:
    image: redis:7
    command: redis-server --maxmemory-policy noeviction
    healthcheck: { test: [CMD, redis-cli, ping], interval: 2s }

  postgres:
    image: postgres:17
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes: ["journal:/var/lib/postgresql/data"]
    healthcheck: { test: [CMD, pg_isready, -h, 127.0.0.1, -U, postgres], interval: 2s, retries: 30 }

  worker:
    <<: *millrace
    deploy: { replicas: 3 }
    command: >-
      node dist/cli/main.js worker examples/scaling/graphs.mjs
      --redis redis://redis:6379 --store postgres://postgres@postgres/postgres

  server:
    <<: *millrace
    ports: ["127.0.0.1:8080:8080"]
    command: >-
      node dist/cli/main.js serve examples/scaling/graphs.mjs --host 0.0.0.0 --allow-host localhost
      --redis redis://redis:6379 --store postgres://postgres@postgres/postgres

volumes:
  journal:
