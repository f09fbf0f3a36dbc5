#!/bin/sh
# The Dockerfile's steps, which install into $UV_PROJECT_ENVIRONMENT. Run from the project's root.
#
#     install.sh full      every library and extra, at the versions in uv.lock
#     install.sh serve     only the libraries that serving needs
#     install.sh project   sensorjury itself, after either of those
set -eu
environment=$UV_PROJECT_ENVIRONMENT

case $1 in
full)
    # cvxpy asks for solvers that are never called here, which would add 200 MB.
    uv sync --locked --no-default-groups --all-extras --no-install-project \
        --no-install-package=scs --no-install-package=osqp --no-install-package=highspy
    ;;
serve)
    uv sync --locked --only-group serve
    ;;
project)
    uv pip install --python "$environment" --no-deps .
    find "$environment" -type d -name tests -prune -exec rm -r {} +
    # numba takes a kernel from its cache only if the source has the time that it had then. With
    # one time in both images, the kernels that the full one compiles serve the other too.
    find "$environment"/lib/*/site-packages/sensorjury -name '*.py' \
        -exec env TZ=UTC touch -t 202001010000 {} +
    "$environment/bin/python" -m compileall -q -j 0 "$environment/lib"
    ;;
*)
    echo "install.sh: no step '$1'; there are full, serve and project" >&2
    exit 2
    ;;
esac
