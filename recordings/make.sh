#!/bin/sh
# Makes the sample recordings. Usage: recordings/make.sh [path to gridlab]
set -eu
gridlab=${1:-gridlab}
record() {
    name=$1
    shift
    "$gridlab" rollout "$@" --record "$(dirname "$0")/$name.txt" --force
}

record single-room singleroomundirected --seed 1 --episodes 2
record door-key doorkeydirected --actions 0,3,0,0,0,0,0,3,0,0,4,1,1,3,0,0,0,3,0,0,0,0,2,0,0
record snake snake --seed 1 --actions 0,0,0,0,2,1,1,1,1,1,2,0,0,0,0,0,2,2,1,1,1,1,1,3,3,0,0,0,0,0,2,2,0
record key-corridor MiniGrid-KeyCorridorS3R3-v0 --policy bot
record go-to-local gotolocal --episodes 3 --policy bot
record boss-level bosslevel --seed 1 --policy bot
