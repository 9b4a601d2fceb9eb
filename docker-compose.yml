# One machine:  docker compose up
# With Dask:    KFOLIO_SCHEDULER=tcp://scheduler:8786 docker compose --profile cluster up --scale worker=4
# Settings come from the shell or from a .env file beside this one: see docs/deployment.md.

x-kfolio: &kfolio
  build:
    context: .
    args:
      BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 50m, max-file: "5"}

services:
  kfolio:
    <<: *kfolio
    ports:
      - "${PUBLISH_ADDRESS:-127.0.0.1}:${PUBLISH_PORT:-8000}:8000"
    environment:
      - FORWARDED_ALLOW_IPS
      - KFOLIO_ALLOWED_ORIGINS
      - KFOLIO_API_KEYS
      - KFOLIO_MAX_ASSETS
      - KFOLIO_MAX_FACTOR_ASSETS
      - KFOLIO_MAX_FACTORS
      - KFOLIO_MAX_BODY_BYTES
      - KFOLIO_MAX_K
      - KFOLIO_MAX_PERIODS
      - KFOLIO_MAX_PORTFOLIOS
      - KFOLIO_MAX_STORED_BYTES
      - KFOLIO_MAX_TIME_BUDGET
      - KFOLIO_MAX_WAIT
      - KFOLIO_MIN_TIME_BUDGET
      - KFOLIO_ORLIB
      - KFOLIO_SCHEDULER
      - KFOLIO_WORKERS
    volumes:
      - data:/data
      - kernels:/cache
    networks: [default, cluster]

  scheduler:
    <<: *kfolio
    profiles: [cluster]
    command: dask scheduler --port 8786 --no-dashboard
    healthcheck: {disable: true}
    networks: [cluster]

  worker:
    <<: *kfolio
    profiles: [cluster]
    # Under Dask's own memory limit, a worker that holds a large market would be paused.
    command: dask worker tcp://scheduler:8786 --nthreads 1 --memory-limit 0 --no-dashboard
    healthcheck: {disable: true}
    depends_on: [scheduler]
    volumes:
      - kernels:/cache  # Where the image's kernels do not suit, replicas compile once between them.
    networks: [cluster]

networks:
  # Whoever reaches a Dask port can run code. This network is closed to other machines and other
  # containers, but not to the host: any of its users can reach it.
  cluster:
    internal: true

volumes:
  data:
  kernels:
