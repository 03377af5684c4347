# A group of three nodes. From this folder:
#
#   export SLUICE_PASSWORD=$(openssl rand -hex 16) SLUICE_GROUP_SECRET=$(openssl rand -hex 32)
#   docker compose up --build --wait
#
# Services on the same network give their Sentinel client a:6379, b:6379 and c:6379,
# the name mymaster and the password. On one machine this survives the loss of a
# process or a volume; to survive the machine, run each node on its own.
name: sluice

x-node: &node
  build:
    context: ../..
    dockerfile: Containerfile
  restart: unless-stopped
  stop_grace_period: 30s # longer than shutdown-timeout
  ulimits:
    nofile: 65536
  secrets: [password, group]

services:
  a:
    <<: *node
    volumes: ["a:/data"]
    command: ["--include", "/etc/sluice.conf", "--raft-node", "a"]
    configs: &settings
      - source: settings
        target: /etc/sluice.conf
  b:
    <<: *node
    volumes: ["b:/data"]
    command: ["--include", "/etc/sluice.conf", "--raft-node", "b"]
    configs: *settings
  c:
    <<: *node
    volumes: ["c:/data"]
    command: ["--include", "/etc/sluice.conf", "--raft-node", "c"]
    configs: *settings

configs:
  settings:
    content: |
      raft-members a=a:7100,b=b:7100,c=c:7100
      raft-secret-file /run/secrets/group
      requirepass-file /run/secrets/password

secrets:
  password:
    environment: SLUICE_PASSWORD
  group:
    environment: SLUICE_GROUP_SECRET

volumes:
  a:
  b:
  c:
