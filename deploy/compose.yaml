# A whole farm with its dashboards, on one host:
#   docker compose -f deploy/compose.yaml up --build --scale worker=2
#   docker compose -f deploy/compose.yaml exec orchestrator cat /var/lib/farm/admin.token
# Its ports are published on loopback only, and its own network is unencrypted.
# Each worker is privileged, because it has a Docker engine of its own. That confines the tests.

services:
  redis:
    image: redis:7
    command: [redis-server, --maxmemory-policy, noeviction, --save, ""]
    restart: unless-stopped
    networks: [queue]
    healthcheck: { test: [CMD, redis-cli, ping], interval: 2s }

  orchestrator:
    image: farm
    build: { context: .., dockerfile: deploy/Dockerfile }
    restart: unless-stopped
    init: true
    command:
      [
        orchestrator,
        --redis,
        "redis://redis:6379",
        --listen,
        "0.0.0.0:7411",
        --http,
        "0.0.0.0:7412",
        --plaintext,
        --data,
        /var/lib/farm,
      ]
    ports: ["127.0.0.1:7411:7411", "127.0.0.1:7412:7412"]
    networks: [default, queue]
    volumes: ["data:/var/lib/farm"]
    depends_on: { redis: { condition: service_healthy } }
    # Any answer counts. /readyz also says 503 for a repository that cannot be watched, or for workers
    # in trouble, and workers must be able to start then.
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:7412/readyz').then(() => process.exit(0))"]
      interval: 2s

  # Makes the workers' token once, so that they never see the admin's.
  worker-token:
    image: farm
    pull_policy: never
    user: "0"
    entrypoint: [sh, -ec]
    command:
      - test -s /token/worker || FARM_TOKEN=$$(cat /data/admin.token) farm token create workers --role worker > /token/worker
    environment: { FARM_ADDRESS: "orchestrator:7411", FARM_PLAINTEXT: "1" }
    volumes: ["data:/data:ro", "token:/token"]
    depends_on: { orchestrator: { condition: service_healthy } }

  worker:
    image: farm-worker
    build: { context: .., dockerfile: deploy/Dockerfile, target: worker }
    restart: unless-stopped
    privileged: true
    environment:
      FARM_ADDRESS: orchestrator:7411
      FARM_PLAINTEXT: "1"
      FARM_TOKEN_FILE: /token/worker
    volumes: ["token:/token:ro"]
    stop_grace_period: 5m
    depends_on: { worker-token: { condition: service_completed_successfully } }

  prometheus:
    image: prom/prometheus:v2.53.0
    restart: unless-stopped
    volumes: ["../dashboards/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:11.6.0
    restart: unless-stopped
    volumes:
      - ../dashboards/grafana/provisioning:/etc/grafana/provisioning:ro
      - ../dashboards/grafana/json:/var/lib/grafana/dashboards/farm:ro
    ports: ["127.0.0.1:3000:3000"]

# Only the orchestrator can reach Redis.
networks: { queue: { internal: true } }

volumes: { data: {}, token: {}, prometheus: {} }
