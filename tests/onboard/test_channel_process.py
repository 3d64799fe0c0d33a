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


# Calling the interpreter's own C handler stands for a delivery that another thread began earlier, and ends only now.
LEAVING = """
import ctypes, signal, sys
from types import SimpleNamespace
from onboard import channel_process, wire
handler_of = ctypes.PYFUNCTYPE(ctypes.CFUNCTYPE(None, ctypes.c_int), ctypes.c_int)(("PyOS_getsig", ctypes.pythonapi))
begun = []

def serve(*_):
    begun.append(handler_of(signal.SIGUSR2))
    exec(sys.argv[1])
    return "the input/output process has died"

def close():
    begun[0](signal.SIGUSR2)
    signal.raise_signal(signal.SIGUSR2)
    print("closed")

channel_process.load_config = lambda path: SimpleNamespace(vehicle=None)
channel_process.open_permit = lambda *_: SimpleNamespace(withdraw=lambda: None, close=close)
channel_process._boot, channel_process.serve = lambda *_: (None, None), serve
channel_process.main("A", "unread.toml", *(str(wire.pair()[0].detach()) for _ in range(2)))
"""


@pytest.mark.verifies("ON-2")
@pytest.mark.parametrize("first", ["'the socket closes'", "signal.raise_signal(signal.SIGUSR2)", "sys.exit()"])
def test_a_late_or_repeated_death_signal_lets_a_channel_close_its_permit_in_silence(first):
    run = subprocess.run([sys.executable, "-c", LEAVING, first], capture_output=True, text=True, timeout=60)
    assert (run.returncode, run.stdout, run.stderr) == (0, "closed\n", "")
