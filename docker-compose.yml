# Olum with Redis, Prometheus and Grafana on one machine. The secrets have no defaults: see docs/operate/deployment.md.

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-olum: &olum
  <<: *confined
  build:
    context: .
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  stop_grace_period: 30s
  depends_on:
    redis:
      condition: service_healthy

x-redis-url: &redis-url redis://:${REDIS_PASSWORD:?see docs/operate/deployment.md}@redis:6379/0

services:
  service:
    <<: *olum
    command: [olum, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      OLUM_REDIS_URL: *redis-url
      OLUM_API_KEY: ${OLUM_API_KEY:?see docs/operate/deployment.md}
      OLUM_READ_KEY: ${OLUM_READ_KEY:?see docs/operate/deployment.md}
      OLUM_WEBHOOK_SECRET: # Optional: passed on only if it is set.
      OLUM_NOTIFY_ORIGIN:
    ports: ["127.0.0.1:8000:8000"]
    networks: [store, monitoring]
    healthcheck:
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      timeout: 5s
      start_period: 20s

  worker:
    <<: *olum
    command: [olum-worker]
    environment:
      OLUM_REDIS_URL: *redis-url
      OLUM_WEBHOOK_SECRET:
      OLUM_NOTIFY_ORIGIN:
    networks: [store, receivers]

  redis:
    <<: *confined
    image: redis:7.2-alpine
    user: redis
    read_only: true
    command:
      - redis-server
      - /etc/redis/redis.conf
      - --dir
      - /data
      - --requirepass
      - ${REDIS_PASSWORD:?see docs/operate/deployment.md}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?see docs/operate/deployment.md}
    volumes:
      - ./deploy/kubernetes/redis.conf:/etc/redis/redis.conf:ro
      - redis:/data
    networks: [store]
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 5s
      start_period: 5m # A long log takes a while to load.

  # Not published: it would show anyone the figures that /metrics gives only to a key.
  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    read_only: true
    tmpfs: ["/run/olum:mode=1777"]
    # Prometheus reads a key from a file, never from its environment.
    entrypoint: [sh, -ec]
    command:
      - >-
        umask 077;
        printf %s "$$OLUM_READ_KEY" > /run/olum/read-key;
        exec prometheus
        --config.file=/etc/prometheus/prometheus.yml
        --storage.tsdb.path=/prometheus
        --web.listen-address=0.0.0.0:9090
    environment:
      OLUM_READ_KEY: ${OLUM_READ_KEY:?see docs/operate/deployment.md}
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    networks: [monitoring]

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.0
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?see docs/operate/deployment.md}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/olum.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/datasource.yml:/etc/grafana/provisioning/datasources/olum.yml:ro
      - ./deploy/grafana/provider.yml:/etc/grafana/provisioning/dashboards/olum.yml:ro
      - ./deploy/grafana/dashboard.json:/etc/grafana/dashboards/olum.json:ro
      - grafana:/var/lib/grafana
    networks: [monitoring]

networks:
  store:
    internal: true
  monitoring:
  receivers: # The worker's way out, to deliver events.

volumes:
  redis:
  prometheus:
  grafana:
