# A development database from Debian's packages: PostgreSQL 17 with PostGIS 3.5, or 18 with 3.7
# given SUITE=sid and POSTGRES=18. test-in-container.sh builds the same images without an image
# registry, and reads PACKAGES from this file.
ARG SUITE=trixie
FROM debian:${SUITE}-slim
ARG POSTGRES=17
ARG PACKAGES="postgresql-${POSTGRES} postgresql-${POSTGRES}-postgis-3 postgresql-${POSTGRES}-postgis-3-scripts"
RUN apt-get update \
    && apt-get install -y --no-install-recommends ${PACKAGES} \
    && rm -rf /var/lib/apt/lists/* \
    && install -d -o postgres -g postgres /var/lib/postgresql/data
COPY entrypoint.sh /usr/local/bin/entrypoint.sh
USER postgres
EXPOSE 5432
# At the default, SIGTERM, PostgreSQL waits for every client to leave.
STOPSIGNAL SIGINT
CMD ["/usr/local/bin/entrypoint.sh"]
