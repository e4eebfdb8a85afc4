# The image for every node. From the repository's root:
#   docker build -f configs/cluster/Dockerfile -t REGISTRY/lmps:0.4.0 .
ARG BASE=python:3.11-slim
FROM $BASE

# The cluster launcher copies files with rsync and ssh; KubeRay's probes use wget.
RUN apt-get update \
    && apt-get install -y --no-install-recommends openssh-client procps rsync wget \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /src/
COPY lmps /src/lmps
COPY grid /src/grid
COPY configs /src/configs
RUN pip install --no-cache-dir "/src[aws]" && rm -rf /src

ENV RAY_USAGE_STATS_ENABLED=0 MLFLOW_DISABLE_TELEMETRY=true

# The solver's machine code, for x86-64-v3 and, if the building machine has it, v4.
RUN lmps prepare --shared
WORKDIR /srv/lmps
