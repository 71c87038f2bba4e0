# From the repository's root:  docker build --file deploy/Dockerfile --tag eqla .
ARG BUILD_BASE=rust:1.95-bookworm
ARG BASE=debian:bookworm-slim

FROM ${BUILD_BASE} AS build
ARG PROFILE=release
WORKDIR /source
COPY Cargo.toml Cargo.lock ./
COPY crates crates
COPY pipelines pipelines
COPY python python
COPY tests tests
RUN cargo build --locked --profile "$PROFILE" \
    && cp "${CARGO_TARGET_DIR:-target}/$(echo "$PROFILE" | sed 's/^dev$/debug/')/eqla" /eqla

FROM ${BASE}
RUN if [ ! -s /etc/ssl/certs/ca-certificates.crt ]; then \
        apt-get update \
        && apt-get install --yes --no-install-recommends ca-certificates \
        && rm -rf /var/lib/apt/lists/*; \
    fi \
    && install --directory --owner 10001 --group 10001 /data
COPY --from=build /eqla /usr/local/bin/eqla
USER 10001:10001
WORKDIR /data
ENTRYPOINT ["eqla"]
