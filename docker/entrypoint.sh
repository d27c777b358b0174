#!/bin/sh
# Start PostgreSQL, first creating the cluster and a database with PostGIS if there is none.
# Takes the same POSTGRES_* variables as the postgis/postgis image.
set -eu
PATH="$(echo /usr/lib/postgresql/*/bin):/usr/bin:/bin"
export PATH PGDATA=/var/lib/postgresql/data
user="${POSTGRES_USER:-postgres}"
database="${POSTGRES_DB:-$user}"

if [ ! -s "$PGDATA/PG_VERSION" ]; then
    password_file="$(mktemp)"
    printf '%s\n' "${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}" >"$password_file"
    initdb -E UTF8 --locale=C.UTF-8 -U "$user" --pwfile="$password_file" \
        --auth-local=trust --auth-host=scram-sha-256
    rm "$password_file"
    echo "host all all all scram-sha-256" >>"$PGDATA/pg_hba.conf"
    # No TCP yet, so that no client sees a half-made database.
    pg_ctl -w -o "-c listen_addresses= -k /tmp" start
    [ "$database" = postgres ] || createdb -h /tmp -U "$user" -- "$database"
    psql -h /tmp -U "$user" -d "$database" -c "CREATE EXTENSION postgis"
    pg_ctl -w stop
fi
exec postgres -c listen_addresses='*' -k /tmp
