#!/bin/sh
# Makes the stack's banks and secrets, each only if it is absent.
# With arguments, it then runs `sensorjury token` on them:
#
#     docker compose run --rm setup operator --name night-shift
#
# Every secret has a volume to itself, which only its user mounts. The files are readable by all
# because those users' ids differ.
set -eu
config=${CONFIG:-/etc/sensorjury}
secrets=${SECRETS:-/secrets}
model=${MODEL:-/examples/two-state-sine.yaml}

token() {
    sensorjury token --tokens "$config/tokens" "$@"
    chmod a+r "$config/tokens"
}

# once FILE COMMAND...: keep the command's output in FILE, unless that has been done.
once() {
    file=$1
    shift
    [ -s "$file" ] || "$@" >"$file"
}

if [ ! -d "$config/banks" ]; then
    mkdir -p "$config/banks.new"
    sensorjury design "$model" -o "$config/banks.new/example.json" >&2
    chmod -R a+rX "$config/banks.new"
    mv "$config/banks.new" "$config/banks"
fi
if [ ! -f "$config/banks/tank-2.json" ]; then
    python - "$(dirname "$0")/tank.yaml" "$config/banks" <<'PYTHON'
import sys

from sensorjury import Model
from sensorjury_design import design

bank = design(Model.load(sys.argv[1]))
for name in ("tank-1", "tank-2"):
    bank.replace(model=bank.model.replace(name=name)).save(f"{sys.argv[2]}/{name}.json")
PYTHON
    chmod a+r "$config"/banks/tank-?.json
fi
mkdir -p "$secrets/bridge"
once "$secrets/bridge/tank-1" token gateway --plant tank-1
once "$secrets/bridge/tank-2" token gateway --plant tank-2
once "$secrets/bridge/viewer" token viewer --name bridge
once "$secrets/plant/token" token gateway --plant two-state-sine
once "$secrets/prometheus/token" token viewer
once "$secrets/grafana/password" python -c "import secrets; print(secrets.token_urlsafe())"

if [ $# -gt 0 ]; then
    token "$@"
fi
