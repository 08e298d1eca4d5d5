# Gives A and B TUN devices, at 10.77.0.1 and 10.77.0.2, and runs a link between them:
#
#     docker compose -f docker-compose.yml -f docker-compose.link.yml up
#     docker compose exec a ping 10.77.0.2

x-terminal: &terminal
  # Root, with no capability but these two: one makes the device, and the other is for ping.
  user: root
  group_add: ["10001"]  # The group that may read the keys.
  cap_add: [NET_ADMIN, NET_RAW]
  devices: ["/dev/net/tun:/dev/net/tun"]
  working_dir: /tmp
  entrypoint: ["tini", "-g", "--"]

services:
  a:
    <<: *terminal
    command: /opt/diamondlab/bin/diamondlab node A --tun --ready-file /tmp/ready

  b:
    <<: *terminal
    command: /opt/diamondlab/bin/diamondlab node B --tun --ready-file /tmp/ready

  orchestrator:
    command: diamondlab link ${DIAMONDLAB_LINK:-demo}
    healthcheck:
      test: ["CMD", "true"]  # There is no dashboard to check.
