"""The memory guard, on files that stand in for those of a container."""

import random

import pytest

import glsymbolic as gl
from glsymbolic.diagram import memory

MB = 1 << 20
UNLIMITED = 9223372036854771712  # how version 1 writes "no limit"
V1, V2 = "cgroup cgroup rw,memory", "cgroup2 cgroup2 rw"


@pytest.fixture
def container(tmp_path, monkeypatch):
    def make(groups, mounts, files):
        top = tmp_path / "control groups"
        spelt = str(top).replace("\\", "\\134").replace(" ", "\\040")
        lines = [f"3{i} 2 0:9 {root} {spelt}/{at} rw shared:4 - {kind}" for i, (root, at, kind) in enumerate(mounts)]
        (tmp_path / "mountinfo").write_text("\n".join(["2 1 8:1 / / rw - ext4 /dev/sda1 rw", *lines]))
        (tmp_path / "cgroup").write_text(groups)
        for name, text in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(f"{text}\n")
        monkeypatch.setattr(memory, "_PROCESS", tmp_path)

    return make


@pytest.mark.parametrize(
    ("groups", "mounts", "files"),
    [
        ("0::/", [("/", "", V2)], {"memory.max": 100 * MB}),
        ("0::/pod/app", [("/", "", V2)], {"pod/memory.max": 100 * MB, "pod/app/memory.max": "max"}),
        ("0::/pod/app", [("/", "", V2)], {"pod/memory.max": 900 * MB, "pod/app/memory.max": 100 * MB}),
        ("0::/pod/app", [("/pod", "", V2)], {"app/memory.max": 100 * MB, "other/memory.max": MB}),
        ("0::/", [("/", "", V2)], {"memory.max": "max", "memory.high": 100 * MB}),
        ("0::/pod/app", [("/", "", V2)], {"pod/app/memory.max": 900 * MB, "pod/memory.high": 100 * MB}),
        ("0::/../elsewhere", [("/", "", V2)], {"memory.max": 100 * MB}),
        (
            "0::/",
            [("/", "", V2)],
            {
                "memory.max": 400 * MB,
                "memory.current": 390 * MB,
                "memory.stat": f"anon {300 * MB}\nactive_file {40 * MB}\ninactive_file {50 * MB}",
            },
        ),
        ("4:memory:/docker/1f\n1:cpu:/", [("/docker/1f", "memory", V1)], {"memory/memory.limit_in_bytes": 100 * MB}),
        (
            "4:hugetlb,memory:/a/b\n0::/",
            [("/", "memory", V1), ("/", "unified", V2)],
            {
                "memory/a/b/memory.limit_in_bytes": UNLIMITED,
                "memory/a/memory.limit_in_bytes": 150 * MB,
                "memory/a/memory.usage_in_bytes": 80 * MB,
                "memory/a/memory.stat": f"inactive_file 0\ntotal_inactive_file {30 * MB}",
            },
        ),
    ],
)
def test_what_is_left_in_the_tightest_group_counts(container, groups, mounts, files):
    container(groups, mounts, files)
    assert memory._room() == 100 * MB
    assert memory.affordable(1 << 24) == 1 << 20
    assert memory.affordable(1 << 24, promised=1 << 19) == 1 << 19


@pytest.mark.parametrize("files", [{}, {"memory.max": "max"}, {"memory.max": ""}])
def test_a_group_with_no_limit_takes_nothing_away(container, files):
    container("0::/", [("/", "", V2)], files)
    assert memory.affordable(1 << 22) == 1 << 22


def test_a_small_container_gets_a_refusal_and_then_an_estimate(container):
    container("0::/", [("/", "", V2)], {"memory.max": 15 * MB})
    rng = random.Random(2)
    condition = gl.parse(" | ".join(" ".join(f"x{i}" for i in rng.sample(range(90), 3)) for _ in range(200)))
    with pytest.raises(gl.TooLargeError, match="not enough memory"):
        gl.probability(condition, q=0.9, node_limit=10**9)
    assert gl.assess(condition, q=0.9, node_limit=10**9, samples=1000, seed=1).method == "auto"


def test_a_refusal_for_want_of_memory_ends_once_there_is_more(container):
    fails = gl.Consecutive(40, [~x for x in gl.processors(20_000)])
    container("0::/", [("/", "", V2)], {"memory.max": 15 * MB})
    for _ in range(2):
        with pytest.raises(gl.TooLargeError, match="not enough memory"):
            gl.probability(fails, q=0.1)
    container("0::/", [("/", "", V2)], {"memory.max": 4000 * MB})
    assert gl.probability(fails, q=0.1) == pytest.approx(1e-40 * (1 + 0.9 * (20_000 - 40)), rel=1e-9, abs=0)
