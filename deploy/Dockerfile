# From the root of the repository: docker build -f deploy/Dockerfile -t wearwatch .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --package wearwatch --profile dist --locked --features postgres

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /var/lib/wearwatch --create-home wearwatch
COPY --from=build /source/target/dist/wearwatch /usr/local/bin/
COPY config/starter.toml /etc/wearwatch/wearwatch.toml
USER 10001:10001
VOLUME /var/lib/wearwatch
# The built-in broker is on the container's loopback until mqtt.listen opens it: see docs/install.md.
EXPOSE 9464 1883
# With TLS, the certificate need not name loopback.
HEALTHCHECK CMD curl --fail --silent --insecure https://127.0.0.1:9464/-/healthy \
    || curl --fail --silent http://127.0.0.1:9464/-/healthy
ENTRYPOINT ["wearwatch"]
CMD ["run", "/etc/wearwatch/wearwatch.toml", "--set", "service.state_dir=/var/lib/wearwatch", "--set", "service.http=0.0.0.0:9464"]
