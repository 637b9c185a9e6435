# Several ranks on this machine, working in DATA, or else in the current folder:
#   DATA=line7 RANKS=4 JOB=job.toml docker compose -f docker/compose.yaml run --rm hpcseis
# Add OWNER="$(id -u):$(id -g)" if your user id is not 1000.
# It needs Compose 2.20 or later, and before 2.33 a full path in DATA.

# Compose starts all paths of a file from one folder. The build needs this one, and DATA the caller's.
include:
  - path: compose-service.yaml
    project_directory: ${PWD:-.} # sudo and some shells do not pass it on

services:
  image:
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${BASE:-debian:12-slim}
    image: hpcseis
    entrypoint: ["true"]
