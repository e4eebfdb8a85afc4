#!/usr/bin/env bash
# Build configs/cluster/Dockerfile with buildah, on a base made from this machine's Debian mirror.
# Then run it without a network: read-only, and as a processor that its code is not for.
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$root/runs/rehearsals/image
buildah() { command buildah --root "$work/images" --storage-driver vfs "$@"; }

if [ "${1:-}" = inside ]; then # in namespaces of its own, with only loopback
  ip link set lo up
  system=$2
  mount --bind "$system" "$system"
  mount -t proc proc "$system/proc"
  mount --rbind /dev "$system/dev"
  mount --rbind /sys "$system/sys"
  mount -t tmpfs none "$system/tmp"
  mount -o remount,bind,ro "$system"
  run() {
    chroot --userspec 1234:1234 "$system" /usr/bin/env -i PATH=/opt/python/bin:/usr/bin HOME=/home "$@"
  }
  said=$(run lmps run demo --out /tmp/read-only 2>&1)
  grep 'cells: .* optimal' <<<"$said"
  ! grep 'Compiling' <<<"$said" || { echo "FAILED: the image's code was not used." && exit 1; }

  other=(LMPS_CACHE=/tmp/shared NUMBA_CPU_NAME=generic NUMBA_CPU_FEATURES=)
  run "${other[@]}" lmps run demo --out /tmp/other 2>&1 | grep 'Compiling the solver'
  for processor in "${other[*]}" LMPS_CACHE=/tmp/shared; do
    # shellcheck disable=SC2086
    said=$(run $processor lmps prepare 2>&1)
    [ -z "$said" ] || { echo "FAILED: it compiled again." && exit 1; }
  done
  run lmps verify /tmp/other
  echo "Passed."
  exit
fi

rm -rf "$work"
mkdir -p "$work/base"
# shellcheck disable=SC2016
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Identifier: Packages' 'Label: Debian' | sed -n 1p)
debootstrap --variant=minbase --include=python3-venv,ca-certificates bookworm "$work/base" "$mirror" \
  >"$work/base.log"
chroot "$work/base" python3 -m venv /opt/python
for settings in /etc/ssl/certs/ca-certificates.crt /etc/apt/apt.conf.d/*prox*; do
  [ ! -e "$settings" ] || cp "$settings" "$work/base$settings"
done
container=$(buildah from scratch)
buildah add --quiet "$container" "$work/base" /
buildah config --env PATH=/opt/python/bin:/usr/sbin:/usr/bin:/sbin:/bin \
  --env PIP_CERT=/etc/ssl/certs/ca-certificates.crt "$container"
buildah commit --quiet --rm "$container" base
buildah build --isolation chroot --build-arg BASE=localhost/base --tag lmps \
  --file "$root/configs/cluster/Dockerfile" "$root" >"$work/build.log" 2>&1
system=$(buildah mount "$(buildah from localhost/lmps)")
unshare --net --mount --pid --fork --kill-child "$0" inside "$system"
