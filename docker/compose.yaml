# Several ranks on this machine, working in a mounted folder:
#   DATA=~/line7 RANKS=4 JOB=job.toml docker compose -f docker/compose.yaml run --rm hpcseis
# Add OWNER="$(id -u):$(id -g)" if your user id is not 1000.
services:
  hpcseis:
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${BASE:-debian:12-slim}
    image: hpcseis
    user: ${OWNER:-1000:1000}
    shm_size: 1gb # ranks talk through shared memory
    volumes:
      - ${DATA:-.}:/data
      - kernels:/cache
    command: ["-n", "${RANKS:-2}", "run", "${JOB:-job.toml}"]

volumes:
  kernels:
