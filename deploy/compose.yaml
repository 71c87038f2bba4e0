# A scheduler and two executors that share one volume. No port is published, since nothing is
# authenticated.
#
#   docker compose --file deploy/compose.yaml up --build --detach
#   docker compose --file deploy/compose.yaml run --rm run
name: eqla

x-node: &node
  image: eqla
  pull_policy: never
  volumes: ["data:/data"]

x-executor: &executor
  <<: *node
  command: ["executor", "--scheduler", "scheduler:50050", "--bind", "0.0.0.0", "--memory-limit", "2GB"]
  depends_on: [scheduler]
  restart: unless-stopped

services:
  scheduler:
    <<: *node
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: ["scheduler", "--port", "50050", "--bind", "0.0.0.0"]
    restart: unless-stopped
  executor-1: *executor
  executor-2: *executor
  generate:
    <<: *node
    profiles: [demo]
    command: ["generate", "/data/ledger", "--rows", "20000"]
  run:
    <<: *node
    profiles: [demo]
    command: ["run", "/data/ledger/pipeline.toml", "--out", "/data/results", "--cluster", "scheduler:50050"]
    depends_on:
      generate: { condition: service_completed_successfully }

volumes:
  data:
