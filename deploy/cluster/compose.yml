# Turns the stack into three replicas on three NATS servers. From the project's root:
#
#     export NATS_PASSWORD=$(openssl rand -hex 24)
#     docker compose -f docker-compose.yml -f deploy/cluster/compose.yml up

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging: {driver: local}
  read_only: true

x-nats: &nats
  <<: *confined
  image: docker.io/library/nats:2.12-alpine
  command: [--config, /etc/nats/nats.conf]
  networks: [store]

# NATS reads a variable as a piece of its configuration, hence the inner quotes and brackets.
x-nats-environment: &nats-environment
  NATS_PASSWORD: '"${NATS_PASSWORD:?set it to random letters and digits}"'
  NATS_ROUTES: >-
    ["nats://sensorjury:${NATS_PASSWORD}@nats-1:6222",
    "nats://sensorjury:${NATS_PASSWORD}@nats-2:6222",
    "nats://sensorjury:${NATS_PASSWORD}@nats-3:6222"]

x-clustered: &clustered
  environment:
    SENSORJURY_TOKENS: /etc/sensorjury/tokens
    SENSORJURY_NATS: "nats://sensorjury:${NATS_PASSWORD}@nats-1:4222,\
      nats://sensorjury:${NATS_PASSWORD}@nats-2:4222,\
      nats://sensorjury:${NATS_PASSWORD}@nats-3:4222"
  networks: [default, store]
  depends_on:
    setup: {condition: service_completed_successfully}
    nats-1: {condition: service_started}
    nats-2: {condition: service_started}
    nats-3: {condition: service_started}

x-replica: &replica
  <<: [*confined, *clustered]
  image: sensorjury-serve:local
  pull_policy: never
  command: [serve, /etc/sensorjury/banks]
  tmpfs: [/tmp]
  volumes:
    - config:/etc/sensorjury:ro
    - kernel:/var/cache/sensorjury

services:
  nats-1:
    <<: *nats
    environment: {<<: *nats-environment, NATS_NAME: nats-1}
    volumes: ["./deploy/cluster/nats.conf:/etc/nats/nats.conf:ro", "nats-1:/data"]
  nats-2:
    <<: *nats
    environment: {<<: *nats-environment, NATS_NAME: nats-2}
    volumes: ["./deploy/cluster/nats.conf:/etc/nats/nats.conf:ro", "nats-2:/data"]
  nats-3:
    <<: *nats
    environment: {<<: *nats-environment, NATS_NAME: nats-3}
    volumes: ["./deploy/cluster/nats.conf:/etc/nats/nats.conf:ro", "nats-3:/data"]

  sensorjury: *clustered
  sensorjury-2:
    <<: *replica
    ports: ["127.0.0.1:8002:8000"]
  sensorjury-3:
    <<: *replica
    ports: ["127.0.0.1:8003:8000"]

  plant:
    command:
      - /examples/two-state-sine.yaml
      - http://sensorjury:8000,http://sensorjury-2:8000,http://sensorjury-3:8000
      - /secrets/plant/token

  bridge:
    environment:
      SENSORJURY_URL: http://sensorjury:8000,http://sensorjury-2:8000,http://sensorjury-3:8000

  prometheus:
    volumes: ["./deploy/cluster/targets.yml:/etc/prometheus/targets.yml:ro"]

networks:
  store: {internal: true}

volumes:
  nats-1:
  nats-2:
  nats-3:
