# Three nodes and a coordinator, with TLS and a token. See docs/kubernetes.md.
x-member: &member
  image: catchment
  read_only: true
  restart: unless-stopped
  stop_grace_period: 20s
  tmpfs: [/tmp]
  depends_on:
    secrets: {condition: service_completed_successfully}
  environment:
    CATCHMENT_SECRETS: /secrets
    CATCHMENT_LISTEN: ":7700"
    CATCHMENT_HTTP: ":7701"
    CATCHMENT_GOSSIP: ":7702"
    CATCHMENT_JOIN: n1:7702,n2:7702,n3:7702
    CATCHMENT_DATA: /data
    CATCHMENT_BOOTSTRAP_EXPECT: "3"

services:
  secrets:
    build: .
    image: catchment
    command: catchment secrets /secrets --host coord
    volumes: ["secrets:/secrets"]
  n1:
    <<: *member
    command: node --name n1 --advertise n1
    volumes: ["secrets:/secrets:ro", "n1:/data"]
  n2:
    <<: *member
    command: node --name n2 --advertise n2
    volumes: ["secrets:/secrets:ro", "n2:/data"]
  n3:
    <<: *member
    command: node --name n3 --advertise n3
    volumes: ["secrets:/secrets:ro", "n3:/data"]
  coord:
    <<: *member
    command: coord --name coord --advertise coord
    volumes: ["secrets:/secrets:ro"]
    ports: ["127.0.0.1:7700:7700", "127.0.0.1:7701:7701"]
  catchment:
    image: catchment
    profiles: [tools]
    entrypoint: [catchment]
    volumes: ["secrets:/secrets:ro"]
    environment:
      CATCHMENT_ADDR: coord:7700
      CATCHMENT_TLS_CA: /secrets/ca.crt
      CATCHMENT_TOKEN_FILE: /secrets/admin.token

volumes: {secrets: {}, n1: {}, n2: {}, n3: {}}
