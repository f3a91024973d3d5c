# docs/deployment.md says how to start this. The two passwords go in .env, and have no default.
name: svarkit

x-svarkit: &svarkit
  build: .
  init: true
  restart: unless-stopped
  # Time for running parts to save their state.
  stop_grace_period: 60s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment: &settings
    SVARKIT_DATABASE_URL: postgresql://svarkit:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/svarkit
    SVARKIT_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
    SVARKIT_WEBHOOK_HOSTS: ${SVARKIT_WEBHOOK_HOSTS:-}
    SVARKIT_RETENTION_DAYS: ${SVARKIT_RETENTION_DAYS:-}
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}
  healthcheck:
    test: [CMD, svarkit, check]
    interval: 60s
    timeout: 20s

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: svarkit
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, svarkit]
      interval: 5s

  redis:
    image: redis:7
    restart: unless-stopped
    # It keeps nothing: a lost message is sent again from the database.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

  migrate:
    <<: *svarkit
    command: [svarkit, migrate]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck: {disable: true}

  gateway:
    <<: *svarkit
    command: [svarkit, api]
    environment:
      <<: *settings
      SVARKIT_LISTEN_HOST: 0.0.0.0
      SVARKIT_LISTEN_PORT: "8000"
    # Put a proxy that speaks TLS in front of this.
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import os, urllib.request; urllib.request.urlopen("http://127.0.0.1:%s/readyz" % os.environ["SVARKIT_LISTEN_PORT"])
      interval: 10s

  worker:
    <<: *svarkit
    command: [svarkit, worker, --workers, "2"]

  scheduler:
    <<: *svarkit
    command: [svarkit, scheduler]

volumes:
  database:
