"""The placing rule, checked by walking generated lines without the module's own search."""

from random import Random

import pytest
import tomli_w

from railway.line import Leg
from railway.line_file import load_line

SEEDS = range(150)
LENGTHS = (0.5, 3, 12, 39.99, 41, 116, 250, 251, 499.99, 500, 777.77, 1800)


def generated(seed):
    """Track ends are paired at random, which gives ovals, balloon loops, sidings and knots."""
    random = Random(seed)
    switches = [{"id": f"P{n}", "clearance": random.choice((0, 15, 40, 90))} for n in range(random.randrange(4))]
    ends = [(switch["id"], switch) for switch in switches for _ in range(3)]
    ends += [(f"J{n}", None) for n in range(random.randrange(1, 4)) for _ in range(2)]
    ends += [(f"B{n}", None) for n in range(len(ends) % 2 + 2 * random.randrange(2))]
    random.shuffle(ends)
    file = {"format": 1, "track": [], "switch": switches, "crossing": [], "stop": []}
    for n, pair in enumerate(zip(ends[::2], ends[1::2], strict=True)):
        name, length = f"t{n}", random.choice(LENGTHS[3:] if pair[0][0] == pair[1][0] else LENGTHS)  # no tiny rings
        file["track"].append({"id": name, "nodes": [node for node, _ in pair], "length": length, "speed": 60})
        for _, switch in pair:
            if switch:
                switch[random.choice([role for role in ("tip", "normal", "reverse") if role not in switch])] = name
        if random.random() < 0.4:
            at = random.choice((0, length, random.uniform(0, length)))
            file["crossing"].append({"id": f"X{n}", "track": name, "at": at})
        if length > 30 and random.random() < 0.4:
            at = random.uniform(0, length - 30)
            file["stop"].append({"id": f"S{n}", "track": name, "at": [at, random.uniform(at + 6, length)]})
    return file


def load(folder, file):
    (folder / "line.toml").write_text(tomli_w.dumps(file))
    return load_line(folder / "line.toml")


@pytest.fixture(scope="module")
def lines(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lines")
    return {seed: load(folder, generated(seed)) for seed in SEEDS}


def unmet(line, leg, along, low, high):
    """Whether some way on from `along` has no tag between `low` and `high` metres ahead."""
    pending, seen = [(leg, -along)], set()
    while pending:
        leg, start = pending.pop()
        track = line.tracks[leg.track]
        if (leg, round(start, 3)) in seen:
            continue
        seen.add((leg, round(start, 3)))
        if any(low <= start + track.along(tag.at, leg.forward) <= high for tag in line.tags_on[leg.track]):
            continue
        if start + track.length > high:
            return True
        pending += [(turn.leg, start + track.length) for turn in line.turns(leg)]
    return False


def sites(line):
    """Each mark, crossing and fouling point, looking back at the train that comes."""
    for forward in (True, False):
        for stop in line.stops.values():
            yield Leg(stop.track, not forward), line.tracks[stop.track].along(stop.mark(forward), not forward)
        for crossing in line.crossings.values():
            yield Leg(crossing.track, forward), line.tracks[crossing.track].along(crossing.at, forward)
    for switch in line.switches.values():
        for branch in (switch.normal, switch.reverse):
            yield branch, switch.clearance
            yield branch.reversed(), line.tracks[branch.track].length - switch.clearance


def test_no_way_has_a_gap_of_over_250_m(lines):
    for seed, line in lines.items():
        assert line.tags
        for tag in line.tags:
            track = line.tracks[tag.track]
            assert 0 <= tag.at <= track.length
            for forward in (True, False):
                assert not unmet(line, Leg(tag.track, forward), track.along(tag.at, forward), 1e-6, 250.01), (seed, tag)


@pytest.mark.parametrize(("low", "high"), [(5, 25), (75, 125)])
def test_there_is_a_tag_near_and_one_far_before_each_place_to_stop(lines, low, high):
    for seed, line in lines.items():
        for leg, along in sites(line):
            if along >= 0:
                assert not unmet(line, leg, along, low, high), (seed, leg, along)


def test_the_order_of_tables_does_not_matter(lines, tmp_path):
    for seed in SEEDS[:50]:
        file = {key: value[::-1] if isinstance(value, list) else value for key, value in generated(seed).items()}
        assert load(tmp_path, file).tags == lines[seed].tags, seed


def test_ids_are_unique_and_fit_a_reader(lines):
    for line in lines.values():
        assert len({bytes.fromhex(tag.id) for tag in line.tags if len(tag.id) == 10}) == len(line.tags)


def chain(*lengths, **tables):
    tracks = [{"id": f"t{n}", "nodes": [f"N{n}", f"N{n + 1}"], "length": m, "speed": 60} for n, m in enumerate(lengths)]
    return {"format": 1, "track": tracks, **tables}


def test_a_lone_crossing_gets_its_four_tags_exactly(tmp_path):
    line = load(tmp_path, chain(400, crossing=[{"id": "X", "track": "t0", "at": 200}]))
    assert [tag.at for tag in line.tags] == [100, 185, 215, 300]


def test_tags_that_fall_together_at_a_node_are_merged(tmp_path):
    crossings = [{"id": "X", "track": "t0", "at": 184}, {"id": "Y", "track": "t2", "at": 16}]
    line = load(tmp_path, chain(200, 2, 200, crossing=crossings))
    places = [{"t0": 0, "t1": 200, "t2": 202}[tag.track] + tag.at for tag in line.tags]
    assert len([place for place in places if 195 < place < 207]) == 1


def test_a_fouling_point_beyond_a_short_branch_has_its_tags(tmp_path):
    file = chain(500, 10, 500, switch=[{"id": "N1", "tip": "t0", "normal": "t1", "reverse": "side", "clearance": 60}])
    file["track"].append({"id": "side", "nodes": ["N1", "E"], "length": 500, "speed": 60})
    assert {35, 65, 150} <= {tag.at for tag in load(tmp_path, file).tags_on["t2"]}
