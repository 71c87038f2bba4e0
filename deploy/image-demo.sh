#!/usr/bin/env bash
# image-demo.sh DIR [PROFILE]: builds the image and runs the demo inside it. Start it in the repository's root.
#
# Without a Docker engine it needs root, buildah and mmdebstrap. The bases are then made in DIR from this
# machine's Debian sources and Rust, with no image registry, and the image's root file system runs in a chroot.
set -euo pipefail
mkdir -p "$1/image"
work=$(realpath "$1/image")
profile=${2:-release}
build=(--file deploy/Dockerfile --tag eqla --build-arg "PROFILE=$profile")
demo='eqla generate ledger --rows 200000 && eqla run ledger/pipeline.toml && test -s out/latest/report.html'

if docker info >/dev/null 2>&1; then
  docker build "${build[@]}" .
  exec docker run --rm --network none --entrypoint sh eqla -c "$demo"
fi

if [[ $EUID != 0 ]] || ! command -v buildah mmdebstrap >/dev/null; then
  echo "error: no Docker engine answers. Start one, or run this as root after  apt-get install buildah mmdebstrap" >&2
  exit 1
fi
echo "No Docker engine answers, so buildah builds the image and runs it in a chroot."
export BUILDAH_ISOLATION=chroot
buildah() { command buildah --root "$work/store" --runroot "$work/run" --storage-driver vfs "$@"; }
trap 'buildah rm --all >/dev/null' EXIT

# base NAME PACKAGES: makes the image localhost/NAME, unless it is there.
base() {
  buildah inspect --type image "localhost/$1" >/dev/null 2>&1 && return
  local suite mirror container
  suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
  mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' "Release: $suite" | sed -n 1p)
  apt-config dump --no-empty Acquire::http Acquire::https >"$work/apt.conf"
  # The mirror and its settings are for this machine, and stay out of the image.
  mmdebstrap --quiet --variant=apt --include="$2" --aptopt="$work/apt.conf" \
    --customize-hook='rm "$1/etc/apt/apt.conf.d/99mmdebstrap" "$1/etc/apt/sources.list"' "$suite" "$work/base.tar" "$mirror"
  container=$(buildah from scratch)
  buildah add --quiet "$container" "$work/base.tar" /
  buildah commit --quiet --rm "$container" "localhost/$1" >/dev/null
  rm "$work/base.tar"
}
base eqla-base ca-certificates
base eqla-tools gcc,libc6-dev,make

# The toolchain, the crates and the build cache keep their paths, so that what is built already is used.
cargo fetch --locked
toolchain=$(rustc --print sysroot)
crates=${CARGO_HOME:-$HOME/.cargo}
cache=$(realpath "$1")
container=$(buildah from localhost/eqla-tools)
buildah config --env "PATH=$toolchain/bin:/usr/bin:/bin" --env "CARGO_HOME=$crates" --env "CARGO_TARGET_DIR=$cache" \
  --env CARGO_NET_OFFLINE=true "$container"
buildah commit --quiet --rm "$container" localhost/eqla-build >/dev/null
buildah build "${build[@]}" --pull-never --build-arg BUILD_BASE=localhost/eqla-build --build-arg BASE=localhost/eqla-base \
  --volume "$toolchain:$toolchain:ro" --volume "$crates:$crates" --volume "$cache:$cache" .
buildah run "$(buildah from localhost/eqla)" -- sh -c "$demo"
