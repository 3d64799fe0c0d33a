import pytest

from bench.devices.tag_reader import EmulatedTagReader
from railway.line_file import load_line
from tests.bench.test_doctor_kit import BARE_LINE, LINE, TAGS, site_fixture  # noqa: F401

pytestmark = pytest.mark.live
NEW = ["AA00000001", "AA00000002", "AA00000003"]
PROMPTS = ("Show ", "Hold ", "  ")


def teach(site, answers, *names, protocol="id12", wait=10, config=None):
    """Each prompt gets the next answer: tags to show at once, or an exception. Then nobody is there."""
    site.shorten(teaching___TOGETHER=0.05)
    reader, answers = site.device(EmulatedTagReader, protocol), iter(answers)

    def user(line):
        if line.startswith(PROMPTS) and not line.startswith("         mend"):
            if not isinstance(answer := next(answers, ""), str):
                raise answer
            site.call(lambda: [reader.show(tag) for tag in answer.split()])

    table = {"port": reader.port, "protocol": protocol}
    path = config(table) if config else site.train(reader=table)
    return site.doctor(path, "--teach", *names, wait=wait, on_line=user)


def taught(*pairs):
    text = LINE
    for old, new in pairs:
        text = text.replace(old, new)
    return text


def test_only_the_ids_change_and_the_old_file_is_kept(site):
    site.line.write_bytes(LINE.replace("\n", "\r\n").encode())
    site.line.chmod(0o640)
    (site.folder / "line.toml.bak").write_text("an older backup")
    report = teach(site, NEW)
    assert report.status == 0, report.text
    assert site.line.read_bytes() == taught(*zip(TAGS, NEW, strict=True)).replace("\n", "\r\n").encode()
    assert site.line.stat().st_mode & 0o777 == 0o640
    assert (site.folder / "line.toml.bak").read_text() == "an older backup"
    assert (site.folder / "line.toml.bak1").read_text() == LINE
    assert "Every board needs the new line file" in report.text


def test_a_duplicate_and_two_tags_at_once_are_refused(site):
    report = teach(site, [TAGS[0], f"{NEW[0]} {NEW[1]}", NEW[2]], TAGS[1].lower())
    assert "already the tag on coast, 150 m" in report.text
    assert "2 tags at once" in report.text
    assert site.line.read_text() == taught((TAGS[1], NEW[2]))


def test_ctrl_c_keeps_what_was_taught(site):
    report = teach(site, [NEW[0], KeyboardInterrupt()])
    assert report.status == 130
    assert site.line.read_text() == taught((TAGS[0], NEW[0]))
    assert "Every board needs" in report.text


def test_a_tag_that_is_not_shown_changes_nothing(site):
    teach(site, [], TAGS[0], wait=0.1).has("failed", "not shown in time")
    assert sorted(path.name for path in site.folder.glob("line*")) == ["line.toml"]


def test_placed_tags_are_written_out_though_the_reader_could_not_send_their_ids(site):
    site.line.write_text(BARE_LINE + "# the end\n")
    before = load_line(site.line).tags
    # This reader has no checksum, so its first, wrong reading must not be taken.
    report = teach(site, ["C4178B54", "C4178B55", "C4178B55"], before[1].id, protocol="olimex-mifare")
    assert report.status == 0, report.text
    after = load_line(site.line).tags
    assert site.line.read_text().startswith(BARE_LINE + "# the end\n")
    assert [(tag.track, tag.at) for tag in after] == [(tag.track, tag.at) for tag in before]
    assert [tag.id for tag in after] == [before[0].id, "C4178B55", *(tag.id for tag in before[2:])]


def test_with_readers_under_the_track_the_locomotive_is_taught(site):
    def config(table):
        path = site.train(reader=None, trackside={"locomotive": "unknown", "reader": [table | {"tag": TAGS[0]}]})
        texts.append(path.read_text() + "# mine\n")
        path.write_text(texts[0])
        return path

    texts = []
    assert teach(site, NEW, config=config).status == 0
    assert (site.folder / "T1.toml").read_text() == texts[0].replace("unknown", NEW[0])
    assert site.line.read_text() == LINE


def test_an_unknown_tag_or_a_wayside_cannot_be_taught(site):
    assert teach(site, [], "nowhere").status == 2
    assert site.doctor(site.wayside(), "--teach").status == 2
