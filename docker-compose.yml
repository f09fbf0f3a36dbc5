# The service, a simulated plant, a bridge that feeds two more from an MQTT broker, Prometheus,
# Alertmanager and Grafana: docs/deployment.md.
# Tokens and Grafana's password are made at the first start, and ports are open to this host only.

x-confined: &confined
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging: {driver: local}

x-sensorjury: &sensorjury
  <<: *confined
  image: sensorjury:local
  pull_policy: never  # built here; a registry's image of that name would be a stranger's
  read_only: true
  tmpfs: [/tmp]

x-after-setup: &after-setup
  setup: {condition: service_completed_successfully}

services:
  setup:
    <<: *sensorjury
    build: .
    entrypoint: [sh, /compose/setup.sh]
    user: "0"  # new volumes belong to root
    network_mode: none
    restart: "no"
    environment: {NUMBA_CACHE_DIR: /tmp}
    volumes:
      - ./deploy/compose:/compose:ro
      - ./examples:/examples:ro
      - config:/etc/sensorjury
      - plant-secret:/secrets/plant
      - bridge-secret:/secrets/bridge
      - prometheus-secret:/secrets/prometheus
      - grafana-secret:/secrets/grafana

  sensorjury:
    <<: *sensorjury
    image: sensorjury-serve:local
    build: {context: ., target: serve}
    command: [serve, /etc/sensorjury/banks]
    environment: {SENSORJURY_TOKENS: /etc/sensorjury/tokens}
    ports: ["127.0.0.1:8000:8000"]
    volumes:
      - config:/etc/sensorjury:ro
      - data:/var/lib/sensorjury
      - kernel:/var/cache/sensorjury
    depends_on: *after-setup

  plant:
    <<: *sensorjury
    entrypoint: [python, /compose/plant.py]
    command: [/examples/two-state-sine.yaml, "http://sensorjury:8000", /secrets/plant/token]
    init: true
    environment: {NUMBA_CACHE_DIR: /tmp}
    healthcheck: {disable: true}
    volumes:
      - ./deploy/compose:/compose:ro
      - ./examples:/examples:ro
      - plant-secret:/secrets/plant:ro
    depends_on: *after-setup

  bridge:
    <<: *sensorjury
    command: [bridge, /etc/sensorjury-bridge/bridge.yaml]
    environment: {SENSORJURY_URL: "http://sensorjury:8000", NUMBA_CACHE_DIR: /tmp}
    healthcheck: {disable: true}
    volumes:
      - ./deploy/bridge/bridge.yaml:/etc/sensorjury-bridge/bridge.yaml:ro
      - bridge-secret:/etc/sensorjury-bridge/tokens:ro
      - bridge:/var/lib/sensorjury-bridge
    depends_on: *after-setup

  broker:
    <<: *confined
    image: docker.io/library/eclipse-mosquitto:2.0
    user: "1883:1883"  # with no capabilities, it could not change to that user itself
    volumes:
      - ./deploy/compose/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro

  tanks:
    <<: *sensorjury
    entrypoint: [python, /compose/tanks.py]
    command: [broker, "1883"]
    init: true
    healthcheck: {disable: true}
    volumes:
      - ./deploy/compose:/compose:ro
    depends_on: *after-setup

  prometheus:
    <<: *confined
    image: docker.io/prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./deploy/prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/prometheus/alerts.yml:/etc/prometheus/alerts.yml:ro
      - ./deploy/prometheus/targets.yml:/etc/prometheus/targets.yml:ro
      - prometheus-secret:/secrets/prometheus:ro
      - prometheus:/prometheus
    depends_on: *after-setup

  alertmanager:
    <<: *confined
    image: docker.io/prom/alertmanager:v0.28.1
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./deploy/prometheus/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *confined
    image: docker.io/grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /secrets/grafana/password
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/sensorjury.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/sensorjury.yml:ro
      - ./deploy/grafana/dashboard.json:/etc/grafana/dashboards/sensorjury.json:ro
      - grafana-secret:/secrets/grafana:ro
      - grafana:/var/lib/grafana
    depends_on: *after-setup

volumes:
  config:
  data:
  kernel:
  bridge:
  plant-secret:
  bridge-secret:
  prometheus-secret:
  grafana-secret:
  prometheus:
  alertmanager:
  grafana:
