"""sparse-compgen's portable layout in both directions with h5py.

Usage: python tests/datasets/with_h5py.py GRIDLAB
"""

import json
import subprocess
import sys
import tempfile

import h5py
import numpy

HELD_OUT = {"red ball", "purple ball", "green box", "grey box", "blue key", "yellow key"}
COLOURS = ["red", "green", "blue", "purple", "yellow", "grey"]
TYPES = {"key": 5, "ball": 6, "box": 7}


def gridlab(*arguments: str) -> str:
    return subprocess.check_output([sys.argv[1], *arguments], text=True)


def check_group(group: h5py.Group, words: list[str], is_held_out: bool) -> None:
    assert len(group) == 12 and all(array.compression == "gzip" for array in group.values())
    arrays = {name: array[:] for name, array in group.items()}
    assert set(numpy.unique(arrays["missions"], axis=0, return_counts=True)[1]) == {5}
    for row, length in enumerate(arrays["trajectory_lengths"]):
        own = {name: array[row] for name, array in arrays.items()}
        *_, article, colour, kind = (words[word] for word in own["missions"])
        assert (f"{colour} {kind}" in HELD_OUT) == is_held_out and length >= 7
        frames, padding = own["image_trajectories"], len(own["returns"]) - length
        matches = (frames[0, :, :, 0] == TYPES[kind]) & (frames[0, :, :, 1] == COLOURS.index(colour))
        assert numpy.array_equal(matches, own["targets"]) and (matches.sum() == 1) == (article == "the")
        [(y, x)] = numpy.argwhere(frames[length - 1, :, :, 0] == 10)
        down, right = [(0, 1), (1, 0), (0, -1), (-1, 0)][own["direction_trajectories"][length - 1]]
        assert matches[y + down, x + right] and not frames[length:].any()
        assert list(own["action_trajectories"][length - 1 :]) == [6] + [-1] * padding
        assert numpy.allclose(own["returns"], [*0.9 ** numpy.arange(length)[::-1], *[0] * padding])
        assert own["rewarding_idxs"] == own["rewards"].argmax() == own["trajectory_masks"].sum() - 1


with tempfile.TemporaryDirectory() as root:
    gridlab("dataset", "compgen", "--per-goal", "5", "--out", f"{root}/ours.h5")
    with h5py.File(f"{root}/ours.h5") as ours, h5py.File(f"{root}/theirs.h5", "w") as theirs:
        theirs.attrs["words"] = ours.attrs["words"]
        assert [len(ours[name]["envs"]) for name in ("train", "valid")] == [120, 60]
        for name, group in ours.items():
            check_group(group, ours.attrs["words"].split(" "), name == "valid")
            for key, array in group.items():
                narrower = numpy.float32 if array.dtype.kind == "f" else numpy.int32
                values = array[:] if key == "envs" else array[:].astype(narrower)
                theirs.create_dataset(f"{name}/{key}", data=values)
    assert len({gridlab("replay", f"{root}/{name}.h5", "--json") for name in ("ours", "theirs")}) == 1
    assert json.loads(gridlab("dataset", "info", f"{root}/theirs.h5", "--json"))["success"] == 1
    print("h5py and gridlab agree on the portable layout")
