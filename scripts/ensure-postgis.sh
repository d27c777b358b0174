#!/bin/sh
# Make sure that ewkb.testing has a backend. The argument is the Python that has ewkb.
set -eu
if "$1" -c '
import sys
from ewkb.testing._server import UnavailableError, choose_backend
try:
    choose_backend()
except UnavailableError as error:
    sys.exit(str(error))
'; then
    exit 0
fi
# Installing packages helps only the local backend.
[ "${EWKB_TEST_BACKEND:-local}" = local ] && command -v apt-get >/dev/null || exit 1
exec "$(dirname "$0")/install-packages.sh" postgresql postgresql-postgis postgresql-postgis-scripts
