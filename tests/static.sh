#!/usr/bin/env bash
# Links gridlab statically, as docs/cluster.md says to for old nodes, and uses it where there is no C library at all.
# Usage: tests/static.sh FOLDER [CARGO OPTIONS...]
set -euo pipefail
cd "$(dirname "$0")/.."
root=$1/root
shift

cargo rustc --quiet "$@" --bin gridlab -- -C target-feature=+crt-static
mkdir -p "$root"
cp target/debug/gridlab "$root"
if readelf --dynamic --version-info "$root/gridlab" | grep -E 'NEEDED|GLIBC_'; then
    echo "The binary needs a shared library." >&2
    exit 1
fi

confined=(chroot "$root" /gridlab)
[ "$(id -u)" = 0 ] || confined=(unshare --map-root-user "${confined[@]}")
"${confined[@]}" train quickstart --set total_steps=8000 --set eval.episodes=4 | grep Finished
"${confined[@]}" eval runs/quickstart --episodes 4 --json | grep -o '"episodes":4' | head -n 1
"${confined[@]}" dataset make gotolocal --policy bot --episodes 5 --out data-v0
"${confined[@]}" verify data-v0
