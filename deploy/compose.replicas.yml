# Three replicas behind a proxy that sends each session to one of them:
#   docker compose -f docker-compose.yml -f deploy/compose.replicas.yml up
services:
  olspice:
    ports: !reset []
    deploy:
      replicas: 3

  proxy:
    image: haproxy:3.0-alpine
    environment:
      LISTEN: ":8000"
      REPLICAS: olspice:8000
      NAMESERVER: 127.0.0.11:53
    volumes:
      - ./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    ports:
      - ${OLSPICE_PUBLISH:-127.0.0.1:8000}:8000
    depends_on:
      olspice:
        condition: service_healthy
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8000/readyz"]
      interval: 10s
      timeout: 8s
    restart: unless-stopped
