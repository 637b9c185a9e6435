# The part of compose.yaml whose paths start from the caller's folder.
services:
  hpcseis:
    image: hpcseis
    pull_policy: never # the service `image` builds it
    depends_on:
      image:
        condition: service_completed_successfully
    user: ${OWNER:-1000:1000}
    shm_size: 1gb # ranks talk through shared memory
    volumes:
      - type: bind
        source: ${DATA:-.}
        target: /data
      - kernels:/cache
    command: ["-n", "${RANKS:-2}", "run", "${JOB:-job.toml}"]

volumes:
  kernels:
