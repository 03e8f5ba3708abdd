#!/usr/bin/env bash
# Installs gridlab from the last commit and from its package, and uses both outside the checkout.
# Usage: tests/install.sh FOLDER [CARGO OPTIONS...]. FOLDER/git/bin/gridlab is left there, with MPI.
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
into=$1
shift

cd "$project"
cargo package --quiet --locked --no-verify --allow-dirty --target-dir "$into/target"
cd "$into"
tar -xzf target/package/gridlab-*.crate

# This stands for the CMake that the README asks for. The project's build folder saves building the dependencies again.
export CMAKE=$project/.cargo/cmake
cargo install --quiet --locked --target-dir "$project/target" "$@" --root package --path gridlab-*/
cargo install --quiet --locked --target-dir "$project/target" "$@" --root git --git "file://$project" --features mpi
rm -r gridlab-*/

libraries=$(ldd package/bin/gridlab)
if grep -Ev 'linux-vdso|ld-linux|/lib(c|m|gcc_s|dl|pthread|rt)\.so' <<< "$libraries"; then
    echo "The binary needs more than the C runtime." >&2
    exit 1
fi

for source in package git; do
    cd "$into/$source"
    { sleep 1; printf adq; } | script --quiet --return --command "bin/gridlab play gotolocal --record played.txt" /dev/null > /dev/null
    bin/gridlab verify played.txt | grep 'all 3 frames'
    bin/gridlab replay door-key --json | tail -n 1 | grep -o '"index":[1-9][0-9]*'
    bin/gridlab map 2> /dev/null | grep -c Space
    bin/gridlab train quickstart --set total_steps=8000 --set eval.episodes=4 2> /dev/null | grep Finished
done
