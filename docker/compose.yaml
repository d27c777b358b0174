# docker compose -f docker/compose.yaml up -d
# The database is then at postgresql://ewkb:ewkb@127.0.0.1:54320/ewkb
name: ewkb
services:
  postgis:
    build: .
    image: ewkb-postgis:17-3.5
    environment:
      POSTGRES_USER: ewkb
      POSTGRES_PASSWORD: ewkb
      POSTGRES_DB: ewkb
    ports:
      - "127.0.0.1:54320:5432"
    volumes:
      - data:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "-h", "127.0.0.1", "-U", "ewkb"]
      interval: 2s
      retries: 30
volumes:
  data:
