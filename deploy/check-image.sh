#!/bin/sh
# Builds both images with buildah, and tries them: the demo, the warm kernels, and the compose stack's
# set-up, service, health check and plant. Run as root from the project's root.
#
# It needs no container engine and no image registry: debootstrap makes the base, unless the
# first argument is a folder that holds one already.
set -eu
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export BUILDAH_ISOLATION=chroot
buildah() { command buildah --storage-driver vfs --root "$work/root" --runroot "$work/run" "$@"; }

rootfs=${1:-$work/rootfs}
[ -d "$rootfs" ] || debootstrap --variant=minbase --include=python3-venv,ca-certificates \
    bookworm "$rootfs" >"$work/debootstrap.log"
base=$(buildah from scratch)
buildah add --quiet "$base" "$rootfs" /
buildah commit --quiet --rm "$base" localhost/base

# The installers trust what this host trusts. The Docker format keeps the HEALTHCHECK.
trust=/etc/ssl/certs/ca-certificates.crt
for target in full serve; do
    buildah build --format docker --pull-never --layers --build-arg BASE=localhost/base \
        --volume "$trust:$trust:ro" --target $target --tag localhost/sensorjury-$target .
done

image=$(buildah from --pull-never localhost/sensorjury-full)
install -d -m 755 "$work/config" "$work/secrets/plant" "$work/secrets/bridge" \
    "$work/secrets/prometheus" "$work/secrets/grafana"
buildah run --user 0 --env NUMBA_CACHE_DIR=/tmp/setup --volume "$PWD/deploy/compose:/compose:ro" \
    --volume "$PWD/examples:/examples:ro" --volume "$work/config:/etc/sensorjury" \
    --volume "$work/secrets:/secrets" "$image" -- sh /compose/setup.sh
buildah run --volume "$PWD/deploy/compose:/compose:ro" --volume "$PWD/examples:/examples:ro" \
    --volume "$work/config:/etc/sensorjury:ro" --volume "$work/secrets:/secrets:ro" \
    "$image" -- sh -eux -c '
    [ "$(id -u)" = 10001 ]
    touch /tmp/before
    sensorjury demo
    sensorjury simulate /examples/tank.yaml --steps 5000 --seed 1 -o /tmp/clean.csv
    sensorjury design /examples/tank.yaml --calibrate /tmp/clean.csv -o /tmp/tank.json
    sensorjury fit /examples/tank-export.csv --until 2026-03-18 --sensors "LT-*" -o /tmp/fitted.yaml
    sensorjury design /tmp/fitted.yaml --calibrate /examples/tank-export.csv --until 2026-03-18 \
        -o /tmp/fitted.json

    # chroot shares the network of the host, so keep to a free port on loopback.
    export SENSORJURY_PORT=$(python -c "import socket as s; print(s.create_server((\"127.0.0.1\", 0)).getsockname()[1])")
    export SENSORJURY_HOST=127.0.0.1 SENSORJURY_TOKENS=/etc/sensorjury/tokens
    timeout 300 sensorjury serve /etc/sensorjury/banks /tmp/tank.json /tmp/fitted.json &
    service=$!
    timeout 120 sh -c "until python /opt/sensorjury/healthcheck.py; do sleep 1; done"
    timeout 30 python /compose/plant.py /examples/two-state-sine.yaml \
        "http://127.0.0.1:$SENSORJURY_PORT" /secrets/plant/token || [ $? = 124 ]
    python - <<PYTHON | grep "^sensorjury_samples_total.* [1-9]"
import httpx
headers = {"Authorization": "Bearer $(cat /secrets/prometheus/token)"}
print(httpx.get("http://127.0.0.1:$SENSORJURY_PORT/metrics", headers=headers).text)
PYTHON
    kill $service
    wait $service
    [ -z "$(find "$NUMBA_CACHE_DIR" -type f -newer /tmp/before)" ]  # nothing was compiled again
    du -sh /opt/sensorjury
'

image=$(buildah from --pull-never localhost/sensorjury-serve)
buildah run --volume "$work/config:/etc/sensorjury:ro" "$image" -- sh -eux -c '
    touch /tmp/before
    export SENSORJURY_PORT=$(python -c "import socket as s; print(s.create_server((\"127.0.0.1\", 0)).getsockname()[1])")
    export SENSORJURY_HOST=127.0.0.1 SENSORJURY_TOKENS=/etc/sensorjury/tokens
    timeout 300 sensorjury serve /etc/sensorjury/banks &
    service=$!
    timeout 120 sh -c "until python /opt/sensorjury/healthcheck.py; do sleep 1; done"
    kill $service
    wait $service
    [ -z "$(find "$NUMBA_CACHE_DIR" -type f -newer /tmp/before)" ]  # the kernels of the full image
    du -sh /opt/sensorjury
'
echo "Both images work."
