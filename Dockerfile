# Two images. The default has every command, and `--target serve` has only `serve` and `token`.
#
# Any Debian-like base with Python 3.11 or later and venv will do.
ARG BASE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE} AS builder
RUN python3 -m venv /opt/uv && /opt/uv/bin/pip install --no-cache-dir uv==0.13.15
ENV PATH=$PATH:/opt/uv/bin \
    UV_PROJECT_ENVIRONMENT=/opt/sensorjury \
    UV_PYTHON_DOWNLOADS=never \
    UV_SYSTEM_CERTS=1 \
    UV_NO_CACHE=1
WORKDIR /source

FROM builder AS build-full
# The dependencies have a layer of their own, which a change to the source leaves cached.
COPY pyproject.toml uv.lock ./
COPY deploy/install.sh deploy/
RUN sh deploy/install.sh full
COPY . .
RUN sh deploy/install.sh project

FROM builder AS build-serve
COPY pyproject.toml uv.lock ./
COPY deploy/install.sh deploy/
RUN sh deploy/install.sh serve
COPY . .
RUN sh deploy/install.sh project

FROM ${BASE} AS runtime
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin sensorjury \
    && install -d -o sensorjury -g sensorjury /var/lib/sensorjury /var/cache/sensorjury \
        /var/lib/sensorjury-bridge
COPY deploy/healthcheck.py /opt/sensorjury/
# A kernel compiled for the builder's own processor would be compiled again on any other.
ENV PATH=/opt/sensorjury/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/var/cache/sensorjury
USER 10001:10001
WORKDIR /var/lib/sensorjury
# On this address the service refuses to start without tokens.
ENV SENSORJURY_HOST=0.0.0.0 \
    SENSORJURY_PORT=8000 \
    SENSORJURY_DATA_DIR=/var/lib/sensorjury
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=2m CMD ["python", "/opt/sensorjury/healthcheck.py"]
ENTRYPOINT ["sensorjury"]
CMD ["--help"]

FROM runtime AS full
COPY --from=build-full /opt/sensorjury /opt/sensorjury
# These try the installation, and leave the kernels in the cache: the proved, the calibrated and,
# for a fitted model, the adaptive.
RUN sensorjury demo \
    && model=$(find /opt/sensorjury -name two-state-sine.yaml) \
    && sensorjury simulate "$model" --steps 20000 --seed 1 -o /tmp/clean.csv \
    && sensorjury design "$model" --calibrate /tmp/clean.csv -o /tmp/bank.json \
    && sensorjury fit /tmp/clean.csv --sensors 'y*' --inputs u --sample-time 0.1 -o /tmp/fitted.yaml \
    && sensorjury design /tmp/fitted.yaml --calibrate /tmp/clean.csv -o /tmp/bank.json \
    && rm /tmp/clean.csv /tmp/fitted.yaml /tmp/bank.json

FROM runtime AS serve
COPY --from=build-serve /opt/sensorjury /opt/sensorjury
COPY --from=full --chown=10001:10001 /var/cache/sensorjury /var/cache/sensorjury

# The last stage is the one that is built by default.
FROM full
