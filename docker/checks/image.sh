#!/bin/bash
# Builds the Dockerfile on a local base image, and runs the result as a sidecar would run: as the image's user, with no
# capabilities and a read-only root, in a PID namespace shared with a workload. It needs no container engine, only
# root, podman, util-linux and a built checkout.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d /var/tmp/proctrail-image-XXXXXX)
trap 'rm -rf --one-file-system "$work"' EXIT
chmod 755 "$work"
podman=(podman --root "$work/storage" --runroot "$work/run" --storage-driver vfs --events-backend none)

"$checkout/docker/checks/base-image.sh" "$work/base"
tar -C "$work/base" -c . | "${podman[@]}" import --quiet --change 'ENV PATH=/usr/local/bin:/usr/bin' - localhost/base
"${podman[@]}" build --isolation chroot --format docker --layers=false --pull-never --build-arg BASE_IMAGE=localhost/base \
  --ignorefile "$checkout/docker/Dockerfile.dockerignore" --file "$checkout/docker/Dockerfile" --tag localhost/proctrail "$checkout"

"${podman[@]}" image inspect localhost/proctrail >"$work/image.json"
mkdir "$work/root"
"${podman[@]}" export "$("${podman[@]}" create localhost/proctrail)" | tar -C "$work/root" -xp
echo "The image adds $(du -sm "$work/root/opt/proctrail" | cut -f1) MiB to its base."

cd "$checkout"
unshare --pid --fork --mount-proc --kill-child node_modules/.bin/tsx docker/checks/run-image.ts "$work/root" "$work/image.json"
