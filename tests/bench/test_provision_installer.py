"""The installer, always into a folder that stands for a mounted card."""

import shutil
import subprocess

import pytest

from tests.bench.test_provision_kit import (
    CMDLINE,
    CONFIG,
    HERE,
    WIFI,
    blank_card,
    borrowed_wheels,
    first_boot,
    install,
    keys,
    provision,
    refused,
    snapshot,
    train,
    write_site,
)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    site = write_site(folder, train(), {"id": "WP"}, wifi=WIFI)
    assert provision(site, "--out", folder / "out $x 'y").exit_code == 0
    return folder / "out $x 'y"


@pytest.fixture
def card(tmp_path):
    return blank_card(tmp_path / "my card [1] $x")


def installed(bundle, card, *options):
    done = install(bundle, card, *options)
    assert (done.returncode, done.stderr) == (0, "")
    return snapshot(card)


def test_installing_twice_is_installing_once(out, card):
    first = installed(out / "T1", card)
    assert installed(out / "T1", card) == first
    text = (card / "boot/firmware/config.txt").read_text()
    assert text.startswith(CONFIG + "\n# BEGIN")
    assert text.count("\n[all]\n") == text.count("disable-bt") == 1
    expected = "console=tty1 root=PARTUUID=0123-02 rootwait cfg80211.ieee80211_regdom=GB\n"
    assert (card / "boot/firmware/cmdline.txt").read_text() == expected
    assert (card / "boot/firmware/cmdline.txt.before-branchline").read_text() == CMDLINE
    wanted = card / "etc/systemd/system/multi-user.target.wants"
    names = {path.name for path in wanted.iterdir() if path.exists()}
    assert names == {"branchline-setup.service", "branchline-onboard-T1.service"}


def test_secrets_are_private_though_the_bundle_came_on_a_stick_with_no_modes(out, card, tmp_path):
    stick = shutil.copytree(out / "T1", tmp_path / "stick")
    for path in stick.rglob("*"):
        path.chmod(0o777)
    installed(stick, card)
    modes = {path.name: path.stat().st_mode & 0o777 for path in (card / "etc").rglob("*") if path.is_file()}
    assert {name for name, mode in modes.items() if mode != 0o644} == {"board.keys.toml", "branchline.nmconnection"}
    assert modes["board.keys.toml"] == modes["branchline.nmconnection"] == 0o600


def test_another_board_s_bundle_removes_the_first_and_keeps_the_state(out, card):
    installed(out / "T1", card)
    (card / "var/lib/branchline").mkdir()
    (card / "var/lib/branchline/locks.state").write_text("held")
    everything = b"".join(installed(out / "WP", card).values())
    assert keys(out, "T1")["WX"].encode() not in everything
    assert not [*card.rglob("*T1.service"), *card.rglob("serial-getty*")]
    assert "gpio=" not in (card / "boot/firmware/config.txt").read_text()
    assert (card / "var/lib/branchline/locks.state").read_text() == "held"


def test_the_boot_partition_may_be_mounted_elsewhere(out, card, tmp_path):
    boot = (card / "boot/firmware").rename(tmp_path / "bootfs")
    assert "--boot" in install(out / "T1", card).stderr
    installed(out / "T1", card, "--boot", boot)
    assert "dtparam=watchdog=on" in (boot / "config.txt").read_text()


@pytest.mark.parametrize("trouble", ["damaged", "leads out of", "half of a branchline block", "no etc folder"])
def test_a_refusal_changes_nothing(out, card, tmp_path, trouble):
    bundle = shutil.copytree(out / "T1", tmp_path / "bundle")
    (tmp_path / "elsewhere").mkdir()
    if trouble == "damaged":
        (bundle / "root/etc/branchline/T1/line.toml").write_text("format = 1")
    elif trouble == "leads out of":
        (card / "etc/udev").symlink_to(tmp_path / "elsewhere")
    elif trouble == "no etc folder":
        (card / "etc").rmdir()
    else:
        (card / "boot/firmware/config.txt").write_text("# BEGIN branchline\narm_boost=1\n")
    before = snapshot(tmp_path)
    done = install(bundle, card)
    assert (done.returncode, trouble in done.stderr) == (2, True), done.stderr
    assert snapshot(tmp_path) == before


@pytest.mark.skipif(not shutil.which("systemd-sysusers"), reason="systemd is not installed")
def test_the_user_that_the_units_name_is_made(out, card):
    installed(out / "T1", card)
    subprocess.run(["systemd-sysusers", f"--root={card}"], check=True, capture_output=True)
    assert (card / "etc/passwd").read_text().startswith("branchline:")
    groups = {text.split(":")[0] for text in (card / "etc/group").read_text().split() if text.endswith(":branchline")}
    assert groups == {"dialout", "gpio"}


@pytest.mark.long
def test_bundled_wheels_are_kept_and_must_suit_the_card(tmp_path, card):
    site, out, wheels = write_site(tmp_path, train(), **HERE), tmp_path / "out", borrowed_wheels(tmp_path / "wheels")
    assert "internet" not in provision(site, "--out", out, "--wheels-from", wheels).output
    assert "unchanged" in provision(site, "--out", out).output
    before = snapshot(out)
    next(wheels.glob("gpiod*")).unlink()
    assert "gpiod" in refused(site, "--out", out, "--wheels-from", wheels)
    assert snapshot(out) == before
    (card / "usr/bin").mkdir(parents=True)
    (card / "usr/bin/python3").symlink_to("python3.9")
    assert "this system has 3.9" in install(out / "T1", card).stderr


@pytest.mark.long
def test_the_first_boot_installs_the_programs_once(tmp_path, card):
    site, out = write_site(tmp_path, train(), **HERE), tmp_path / "out"
    provision(site, "--out", out, "--wheels-from", borrowed_wheels(tmp_path / "wheels"))
    card = card.rename(tmp_path / "card")
    installed(out / "T1", card)
    first, second = first_boot(card), first_boot(card)
    assert "Branchline is installed" in first.stdout, first.stderr
    assert (second.returncode, second.stdout) == (0, "")
    command = [card / "usr/local/bin/branchline-onboard", card / "etc/branchline/T1/onboard.toml", "--check"]
    assert "a valid configuration for T1" in subprocess.run(command, capture_output=True, text=True).stdout
