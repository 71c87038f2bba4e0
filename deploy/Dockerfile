# From the repository's root:  docker build --file deploy/Dockerfile --tag eqla .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock ./
COPY crates crates
COPY pipelines pipelines
COPY tests tests
RUN cargo build --locked --release

FROM debian:bookworm-slim
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates \
    && rm -rf /var/lib/apt/lists/* \
    && install --directory --owner 10001 --group 10001 /data
COPY --from=build /source/target/release/eqla /usr/local/bin/eqla
USER 10001:10001
WORKDIR /data
ENTRYPOINT ["eqla"]
