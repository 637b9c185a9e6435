# The full stack: Open MPI, PETSc and parallel HDF5. From the top of the repository:
#   docker build -f docker/Dockerfile -t hpcseis .
#   docker run --rm -v "$PWD:/data" --user "$(id -u):$(id -g)" hpcseis -n 2 demo
ARG BASE=debian:12-slim
FROM ${BASE}

COPY pyproject.toml README.md LICENSE /opt/hpcseis/
COPY scripts/setup scripts/run /opt/hpcseis/scripts/
COPY hpcseis /opt/hpcseis/hpcseis
ENV XDG_CACHE_HOME=/cache \
    MPLCONFIGDIR=/cache/matplotlib
RUN PIP_NO_CACHE_DIR=1 /opt/hpcseis/scripts/setup debian \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 hpcseis \
    && install -d -m 1777 /cache /data \
    && chmod -R a+rwX /cache

# The cache holds kernels for the processor that built the image. Another adds its own on first use.
# Any user id may write there; mount a volume on it to keep it.
# Containers forbid the system call behind Open MPI's single-copy messages.
ENV PATH=/opt/hpcseis/.venv/bin:$PATH \
    OMPI_MCA_btl_vader_single_copy_mechanism=none
USER hpcseis
WORKDIR /data
ENTRYPOINT ["/opt/hpcseis/scripts/run"]
CMD ["--help"]
