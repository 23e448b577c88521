services:
  olspice:
    build: .
    environment:
      OLSPICE_REDIS_URL: redis://redis:6379
      OLSPICE_ADMIN_KEY: ${OLSPICE_ADMIN_KEY:-}
      OLSPICE_WORKERS: ${OLSPICE_WORKERS:-1}
    ports:
      # Set an admin key before publishing anywhere else.
      - ${OLSPICE_PUBLISH:-127.0.0.1:8000}:8000
    depends_on:
      redis:
        condition: service_healthy
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      timeout: 8s
      start_period: 120s
    stop_grace_period: 30s
    restart: unless-stopped

  redis:
    image: redis:7.4-alpine
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction, --save, ""]
    volumes:
      - redis-data:/data
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      start_period: 120s
    restart: unless-stopped

volumes:
  redis-data:
