# docker compose up                    the service on 127.0.0.1:8000, and its Redis
# docker compose --profile scale up    three more replicas of the service, on ports 8001 to 8003
# docker compose --profile mqtt up     a broker on 127.0.0.1:1883, and a replica on port 8004 that takes in all its topics

x-service: &service
  build: .
  restart: unless-stopped
  environment: &environment
    GCVSTREAM_REDIS: redis://redis:6379
    # The ports are published on loopback only. Set a token before you publish them any wider.
    GCVSTREAM_NO_AUTH: "true"
    GCVSTREAM_TOKEN: ${GCVSTREAM_TOKEN:-}
    GCVSTREAM_READ_TOKEN: ${GCVSTREAM_READ_TOKEN:-}
    GCVSTREAM_ALLOWED_HOSTS: gcvstream,replica,subscriber
  depends_on:
    redis:
      condition: service_healthy

services:
  gcvstream:
    <<: *service
    ports:
      - 127.0.0.1:8000:8000

  replica:
    <<: *service
    profiles: [scale]
    deploy:
      replicas: 3
    ports:
      - 127.0.0.1:8001-8003:8000

  subscriber:
    <<: *service
    profiles: [mqtt]
    environment:
      <<: *environment
      GCVSTREAM_MQTT: mqtt://broker:1883
      GCVSTREAM_MQTT_TOPIC: ${GCVSTREAM_MQTT_TOPIC:-#}
      GCVSTREAM_MQTT_DISCOVERY: ${GCVSTREAM_MQTT_DISCOVERY:-false}
    ports:
      - 127.0.0.1:8004:8000

  broker:
    image: eclipse-mosquitto:2
    profiles: [mqtt]
    restart: unless-stopped
    volumes:
      - ./examples/mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - broker-data:/mosquitto/data
    ports:
      - 127.0.0.1:1883:1883

  redis:
    image: redis:8-alpine
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes:
      - redis-data:/data
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      retries: 150

volumes:
  broker-data:
  redis-data:
