# `docker compose up` runs the demo across these containers and saves it in ./results.
# docs/compose.md says what to do next.

x-service: &service
  image: ${DIAMONDLAB_IMAGE:-diamondlab:local}
  pull_policy: never  # The broker's entry builds it for all seven.
  environment: &environment
    DIAMONDLAB_BROKER: mqtts://broker:1883
    DIAMONDLAB_KEYS: /keys
    DIAMONDLAB_WAIT_FOR_LOST: 3600
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 5s

x-checks: &checks
  interval: 5s
  timeout: 10s
  retries: 3
  start_period: 120s

x-member: &member
  <<: *service
  volumes: ["keys:/keys:ro"]
  depends_on:
    broker: { condition: service_healthy }
  healthcheck:
    <<: *checks
    # The process touches this file for as long as it is connected to the broker.
    test: find /tmp/ready -newermt '5 seconds ago' | grep -q .

services:
  broker:
    <<: *service
    build: .
    hostname: broker
    command: start-broker
    volumes: ["keys:/keys"]
    ports: ["127.0.0.1:${DIAMONDLAB_MQTT_PORT:-8883}:1883"]
    healthcheck:
      <<: *checks
      # Listening on 1883 (075B). A trial connection would put an error in the log each time.
      test: grep -q ':075B 0*:0000 0A' /proc/net/tcp

  channel:
    <<: *member
    hostname: channel
    command: diamondlab channel --host 0.0.0.0 --advertise channel --ready-file /tmp/ready

  a:
    <<: *member
    hostname: a
    command: diamondlab node A --ready-file /tmp/ready

  b:
    <<: *member
    hostname: b
    command: diamondlab node B --ready-file /tmp/ready

  r1:
    <<: *member
    hostname: r1
    command: diamondlab node R1 --ready-file /tmp/ready

  r2:
    <<: *member
    hostname: r2
    command: diamondlab node R2 --ready-file /tmp/ready

  orchestrator:
    <<: *service
    hostname: orchestrator
    command: start-orchestrator
    # Root only until docker/without-root has become the owner of ./results.
    user: root
    cap_add: [SETGID, SETUID]
    environment:
      <<: *environment
      DASHBOARD_PORT: ${DIAMONDLAB_DASHBOARD_PORT:-8080}
    volumes: ["keys:/keys:ro", "./results:/results:z"]
    ports: ["127.0.0.1:${DIAMONDLAB_DASHBOARD_PORT:-8080}:8080"]
    depends_on:
      channel: { condition: service_healthy }
      a: { condition: service_healthy }
      b: { condition: service_healthy }
      r1: { condition: service_healthy }
      r2: { condition: service_healthy }
    healthcheck:
      <<: *checks
      # Healthy once the demo is over and the dashboard listens on 8080 (1F90).
      test: grep -q ':1F90 0*:0000 0A' /proc/net/tcp

volumes:
  keys:
