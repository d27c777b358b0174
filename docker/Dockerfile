# A development database: PostgreSQL 17 with PostGIS 3.5, from Debian's packages.
# test-in-container.sh builds the same image without an image registry, and reads
# SUITE and PACKAGES from this file.
ARG SUITE=trixie
FROM debian:${SUITE}-slim
ARG PACKAGES="postgresql-17 postgresql-17-postgis-3 postgresql-17-postgis-3-scripts"
RUN apt-get update \
    && apt-get install -y --no-install-recommends ${PACKAGES} \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o postgres -g postgres /var/lib/postgresql/data
COPY entrypoint.sh /usr/local/bin/entrypoint.sh
USER postgres
EXPOSE 5432
CMD ["/usr/local/bin/entrypoint.sh"]
