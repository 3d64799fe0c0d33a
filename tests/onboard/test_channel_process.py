import socket
import subprocess
import sys

import pytest

# The socket's other end stays with the test, as it would with a thread that is stuck in a disk write.
CHANNEL = """
import math, socket, sys
from onboard import wire
from onboard.channel_process import watch_parent
io = socket.socket(fileno=int(sys.argv[1]))
try:
    watch_parent(io)
    print("watching", flush=True)
    wire.Inbox(io).receive(math.inf)
except wire.Gone as gone:
    print("gone", gone.end is io)
"""
PARENT = "import subprocess, sys; subprocess.run([sys.executable, '-c', *sys.argv[1:]], close_fds=False)"


@pytest.mark.live
@pytest.mark.verifies("ON-2")
def test_a_channel_learns_of_its_parent_s_death_while_the_socket_is_still_open():
    ours, theirs = socket.socketpair()
    command = [sys.executable, "-c", PARENT, CHANNEL, str(theirs.fileno())]
    with theirs, subprocess.Popen(command, pass_fds=[theirs.fileno()], stdout=subprocess.PIPE, text=True) as run, ours:
        assert run.stdout.readline() == "watching\n"
        run.kill()
        assert run.communicate(timeout=30)[0] == "gone True\n"


# The parent dies inside a driver that takes any exception for a fault of its device, as the real ones do.
# Calling the interpreter's own C handler stands for a delivery that another thread began earlier, and ends only now.
LEAVING = """
import ctypes, signal, sys, time
from types import SimpleNamespace as Fake
from onboard import channel_process, wire
handler_of = ctypes.PYFUNCTYPE(ctypes.CFUNCTYPE(None, ctypes.c_int), ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
(io, parent), (partner, other) = wire.pair(), wire.pair()

class Permit:
    fault = None

    def renew(self):
        try:
            parent.close() if sys.argv[1] == "socket" else signal.raise_signal(signal.SIGUSR2)
            print("renewed")
        except Exception:
            print("the device is given up")

    def withdraw(self, done="withdrawn"):
        step.begun(signal.SIGUSR2)
        signal.raise_signal(signal.SIGUSR2)
        print(done)

    def close(self):
        self.withdraw("closed")

def step(_):
    step.begun = handler_of(signal.SIGUSR2)
    if sys.argv[1] == "in the step":
        signal.raise_signal(signal.SIGUSR2)
    return Fake(permit=True), b"digest"

for _ in range(2):
    parent.send(b"\\0")
    other.send(b"digest")
inputs = Fake(now=time.monotonic() + 60)
channel_process.msgspec = Fake(msgpack=Fake(Decoder=lambda _: Fake(decode=lambda _: inputs)))
channel_process._encode = lambda _: b"report"
channel_process.load_config = lambda _: Fake(vehicle=None)
channel_process.open_permit = lambda *_: Permit()
channel_process._boot = lambda *_: (Fake(step=step), Fake(checkpoint=bool))
channel_process.main("B", "unread.toml", str(io.detach()), str(partner.detach()))
"""


@pytest.mark.verifies("ON-2")
@pytest.mark.parametrize(("first", "before"), [("socket", ["renewed"]), ("signal", ["renewed"]), ("in the step", [])])
def test_the_death_signal_ends_all_renewals_and_breaks_into_no_driver(first, before):
    run = subprocess.run([sys.executable, "-c", LEAVING, first], capture_output=True, text=True, timeout=60)
    assert (run.returncode, run.stdout.splitlines(), run.stderr) == (0, [*before, "withdrawn", "closed"], "")
